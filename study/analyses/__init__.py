"""The papers' analyses, for a lab's own labelled recordings. See docs/studies.md."""
