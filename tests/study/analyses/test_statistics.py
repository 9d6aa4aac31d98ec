import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wakeful.study.analyses.statistics import compare_stages, correlations

# Winer's example, as in Stata's manual of anova: five people's scores under four drugs.
WINER = [[30, 28, 16, 34], [14, 18, 10, 22], [24, 20, 18, 30], [38, 34, 20, 44], [26, 28, 14, 30]]


def long(values):
    rows = [(person, "abcd"[i], float(x)) for person, row in enumerate(values) for i, x in enumerate(row)]
    return pd.DataFrame(rows, columns=["person", "stage", "x"])


def test_anova_and_tukey_give_the_textbook_answers():
    anova, tukey = compare_stages(long(WINER), ["x"], list("abcd"))
    row = anova.iloc[0]
    # The sums of squares are 698.2 for the drugs and 112.8 for the error.
    assert (row.df_stage, row.df_error) == (3, 12)
    assert row.f == pytest.approx(698.2 / 3 / 9.4)
    assert row.partial_eta2 == pytest.approx(698.2 / (698.2 + 112.8))
    assert row.epsilon_gg == pytest.approx(0.6049, abs=1e-4)
    assert row.p_gg == pytest.approx(0.0006, abs=1e-4)
    # Tables give 4.20 as the studentised range of 4 means with 12 degrees of freedom.
    assert list(tukey.high - tukey.change) == pytest.approx([4.20 * (9.4 / 5) ** 0.5] * 6, abs=0.01)
    passed = tukey[tukey.p < 0.05]
    assert set(passed["from"] + passed["to"]) == {"ac", "bc", "bd", "cd"}


def test_two_stages_are_a_paired_t_test_of_those_who_have_both():
    values = np.array(WINER)[:, :2]
    anova, tukey = compare_stages(long([*values, [99]]), ["x"], ["a", "b"])
    paired = stats.ttest_rel(*values.T)
    assert (anova.people[0], anova.f[0]) == (5, pytest.approx(paired.statistic**2))
    assert [anova.p[0], anova.p_gg[0], tukey.p[0]] == pytest.approx([paired.pvalue] * 3, rel=1e-5)


@pytest.mark.parametrize("values", [[[1, 2]], [[1], [2]], [[0, 0], [0, 0]], [[0.1, 0.3], [0.5, 0.7]]])
def test_with_no_error_term_there_is_no_test(values):
    assert all(table.empty for table in compare_stages(long(values), ["x"], ["a", "b"]))


def test_pearson_of_anscombes_first_set():
    x = [10, 8, 13, 9, 11, 14, 6, 4, 12, 7, 5]
    y = [8.04, 6.95, 7.58, 8.81, 8.33, 9.96, 7.24, 4.26, 10.84, 4.82, 5.68]
    rows = pd.DataFrame({"person": "one", "x": x, "y": y, "flat": 0.1})
    found = correlations(rows, [("x", "y"), ("y", "x"), ("x", "flat")])
    assert [*found.r, *found.r_within] == pytest.approx([0.816] * 4, abs=1e-3)
    assert [*found.p, *found.p_within] == pytest.approx([0.00217] * 4, abs=1e-5)
    assert list(found.p_holm) == pytest.approx([2 * 0.00217] * 2, abs=1e-5)


def test_the_correlation_within_people_is_not_that_between_them():
    rows = [(p, 10.0 * p + x, 10.0 * p + y) for p in range(4) for x, y in ((-1, 1), (0, -1), (1, 0))]
    found = correlations(pd.DataFrame(rows, columns=["person", "x", "y"]), [("x", "y")]).iloc[0]
    assert found.r > 0.99
    assert (found.r_within, found.df_within) == (pytest.approx(-0.5), 7)
    assert found.p_within == pytest.approx(2 * stats.t.sf(0.5 * (7 / 0.75) ** 0.5, 7))
