import numpy as np
import pytest

from wakeful.models.detectors.base import Observation, Unavailable, Verdict
from wakeful.models.detectors.garch import GarchDetector, GarchSettings
from wakeful.models.detectors.garch_model import GarchFit, fit_garch
from wakeful.models.signals.intervals import Intervals, Kind

DRIVER_1 = GarchFit(0.6615, 0.9814, 2.21e-6, 0.2968, 0.7003, h_mean_s2=8.78e-5, h_sd_s2=1e-4)
ORDINARY = GarchFit(0.8, 0.7, 4e-5, 0.1, 0.8, h_mean_s2=4e-4, h_sd_s2=1e-4)


def simulate(fit, beats, seed=0):
    h, u, series = fit.h_mean_s2, 0.0, []
    for z in np.random.default_rng(seed).normal(size=beats):
        e = z * h**0.5
        u = fit.rho * u + e
        h = fit.w_s2 + fit.lam * e**2 + fit.eta * h
        series.append(fit.c_s + u)
    return np.array(series)


def pairs(series):
    return np.column_stack([series[:-1], series[1:]])


class Work:
    """Gives the scripted results in turn, each at its due step, and then none."""

    def __init__(self, *results):
        self.results, self.jobs, self.due, self.t_s = list(results), [], {}, 0

    def start(self, name, takes_s, function, *args):
        self.jobs.append((self.t_s, *args))
        result = self.results.pop(0) if self.results else None
        self.due[self.t_s + takes_s] = function(*args) if result == "run" else result

    def collect(self, name):
        return self.due.pop(self.t_s, None)


def drive(intervals, work, form="baseline", other=None):
    """The answer at each second. From 400 s on the intervals are `other`, if given."""
    detector, answers = GarchDetector(GarchSettings(form=form)), []
    for work.t_s in range(int(intervals.t_s[-1]) + 2):
        source = other if other and work.t_s >= 400 else intervals
        window = Intervals(source.table[:, source.t_s <= work.t_s]).since(work.t_s - 120)
        answers.append(detector.judge(Observation(t_s=work.t_s, work=work, intervals=window)))
    return answers


def changes(answers):
    return [t_s for t_s, answer in enumerate(answers) if getattr(answer, "level", "") == "change"]


def calm_with(beat, shock_ms):
    rr_ms = np.full(700, 800.0)
    rr_ms[beat] += shock_ms
    return Intervals.unchecked(rr_ms)


def test_a_series_from_the_papers_parameters_gives_them_back():
    fit = fit_garch(pairs(simulate(DRIVER_1, 20_073)))
    assert fit.c_s == pytest.approx(0.6615, abs=0.02)
    assert fit.rho == pytest.approx(0.9814, abs=0.004)
    assert fit.w_s2 == pytest.approx(2.21e-6, rel=0.15)
    assert (fit.lam, fit.eta) == pytest.approx((0.2968, 0.7003), abs=0.02)


def test_the_papers_mean_variance_gives_its_sigma():
    assert DRIVER_1.sigma_s == pytest.approx(9.37e-3, abs=5e-6)


def test_the_recursion_equals_archs():
    series = simulate(ORDINARY, 400)
    fit, h, ours = fit_garch(pairs(series)), 0.0, []
    for pair in pairs(series)[:-1]:
        ours.append(h := fit.next_variance(h, *pair))

    from arch import arch_model

    model = arch_model(series - fit.c_s, mean="AR", lags=1, rescale=False)
    theirs = model.fix([0, fit.rho, fit.w_s2, fit.lam, fit.eta]).conditional_volatility ** 2
    assert ours[-100:] == pytest.approx(theirs[-100:], rel=1e-6)


def test_a_paced_heart_gives_no_fit():
    assert fit_garch(np.full((300, 2), 0.8)) is None


def test_it_fits_after_a_few_minutes_and_then_every_five():
    work = Work("run", "run", "run")
    answers = drive(Intervals.unchecked(1000 * simulate(ORDINARY, 1100)), work)
    first_s = work.jobs[0][0]
    assert 180 < first_s < 300
    assert [job[0] - first_s for job in work.jobs] == [0, 300, 600]
    assert all(isinstance(answer, Unavailable) for answer in answers[: first_s + 20])
    assert all(isinstance(answer, Verdict) for answer in answers[first_s + 20 :])
    assert answers[-1].figures["rho"] == pytest.approx(0.7, abs=0.08)


def test_a_failed_fit_keeps_the_last_good_one_and_is_tried_again_soon():
    work = Work(None, ORDINARY, None)
    last = drive(Intervals.unchecked(np.full(850, 800.0)), work)[-1]
    assert np.diff([job[0] for job in work.jobs]).tolist() == [60, 300, 60, 60]
    assert last.figures["eta"] == ORDINARY.eta
    assert last.figures["fit_age_s"] > 400


def test_a_burst_is_a_change_for_half_a_minute():
    answers = drive(calm_with(500, 150), Work(ORDINARY))
    seen_s = changes(answers)
    assert seen_s[0] == 401
    assert 30 <= len(seen_s) < 40
    assert answers[401].score > 0.5 > answers[400].score
    # At rest h is w / (1 - eta) = 200 ms², and the shock adds lambda times its square.
    assert answers[401].figures["h_ms2"] == pytest.approx(200 + 0.1 * 150**2)


@pytest.mark.parametrize(("shock_ms", "fires"), [(150, False), (800, True)])
def test_the_published_rule_needs_a_shock_the_size_of_a_missed_beat(shock_ms, fires):
    answers = drive(calm_with(500, shock_ms), Work(ORDINARY), "published")
    assert bool(changes(answers)) == fires
    assert answers[-1].figures["limit_ms2"] == pytest.approx(1e6 * (4e-4 + 3 * 0.02))


def test_a_rejected_beat_is_no_burst_and_stays_out_of_the_fit():
    intervals, work = calm_with(500, 800), Work(ORDINARY)
    intervals.kind[500] = Kind.MISSED
    assert not changes(drive(intervals, work))
    assert work.jobs[-1][1].max() == 0.8


def test_no_lag_spans_a_gap():
    intervals, work = Intervals.unchecked(np.repeat([700.0, 900.0], [100, 200])), Work()
    intervals.t_s[100:] += 20
    intervals.table[Intervals.FIELDS.index("joined"), 100] = 0
    drive(intervals, work)
    assert not np.diff(work.jobs[0][1]).any()


def test_a_change_of_source_counts_no_beat_twice():
    strap, alone, switched = (
        Intervals.unchecked(1000 * simulate(ORDINARY, 700)),
        Work(ORDINARY),
        Work(ORDINARY),
    )
    palm = Intervals(strap.table.copy())
    palm.t_s[:] += 0.001
    drive(strap, alone)
    drive(strap, switched, other=palm)
    assert np.array_equal(switched.jobs[1][1][:600], alone.jobs[1][1][:600])


def test_it_passes_on_why_there_is_no_hrv():
    seen = Observation(t_s=1, work=Work(), intervals=calm_with(0, 0), lacking={"hrv": "heart rate only"})
    assert GarchDetector(GarchSettings()).judge(seen) == Unavailable("heart rate only")
