"""`wakeful doctor`'s checks: what is wrong with this installation, and how to mend it."""
