"""A tuning's evidence in words and numbers, for the terminal, the files' comments and the page."""

import math

from mf_controller.analysis.tuning.gains import Tuned
from mf_controller.analysis.tuning.study import Quality, Study
from mf_controller.core.control.tuning import Tuning

_INTEGRATING = 0.3  # time constants in the longest run: a slower lag cannot be told from an integrator
_NEGLIGIBLE = 0.4  # rows


def plant_words(study: Study, rate_hz: float) -> str:
    best, parts = study.best, []
    period, rates = study.plant().stride / rate_hz, sorted(best.rates, key=abs)
    slow = [each for each in rates if abs(each) * best.data.length < _INTEGRATING]
    gain = best.taps[0] / math.prod(1 - math.e**each for each in rates if each not in slow).real / period ** len(slow)
    parts.append(f"gain {gain:.3g}" + ("", " per s, integrating", " per s², integrating twice")[min(len(slow), 2)])
    for rate in (each for each in rates if each not in slow and each.imag >= 0):
        if rate.imag > 0.2 * abs(rate):
            parts.append(f"a mode at {abs(rate) / period / math.tau:.3g} Hz with damping {-rate.real / abs(rate):.2g}")
        elif rate.real > 0:
            parts.append(f"unstable, doubling in {math.log(2) * period / rate.real:.3g} s")
        elif 1 / abs(rate) > _NEGLIGIBLE:
            parts.append(f"{'two lags' if rate.imag else 'a lag'} of {period / abs(rate):.3g} s")
    if best.family.zeros == 1:
        lead = best.taps[1] / best.taps[0] * period
        parts.append(f"{'a lead' if lead > 0 else 'an inverse response'} of {abs(lead):.3g} s")
    parts += ["two zeros"] * (best.family.zeros == 2)
    # Sampling itself delays by a row, and by half a row for each further lag.
    delay = max(best.delay - 1 - (best.family.poles - best.family.zeros - 1) / 2, 0) * period
    return ", ".join([*parts, f"dead time {delay:.3g} s"])


def fit_words(study: Study) -> str:
    def words(quality: Quality) -> str:
        return (f"{quality.percent:.0f} % (RMS error {quality.rms_error:.3g}; "
                f"{quality.percent_without_command:.0f} % with the command ignored)")  # fmt: skip

    whole, late = Quality.of(study.best), study.held_out
    held_out = (
        f"on the last {late.rows}, held out: {words(late)}" if late else "too few movements for any to be held out"
    )
    return f"Fit on {whole.rows} samples: {words(whole)}; {held_out}."


def margin_words(peak: float, models: int) -> str:
    return (
        f"Expected margin: peak sensitivity {peak:.2f}, the worst of {models} models that fit about as well; "
        f"so a gain margin of at least {1 / max(1 - 1 / peak, 0.01):.1f}."
    )


def pid_of(tuning: Tuning, rate_hz: float, terms: str = "pid") -> dict[str, float]:
    ki, kp, kd = tuning.gains.tolist()
    return {name: float(f"{value:.5g}") for name, value in
            (("kp", kp), ("ki", ki * rate_hz * ("i" in terms)), ("kd", kd / rate_hz))}  # fmt: skip


def gain_words(tuning: Tuning, rate_hz: float, terms: str = "pid") -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in pid_of(tuning, rate_hz, terms).items())


def summary(tuned: Tuned, axis: int) -> list[str]:
    rate_hz, scene = tuned.samples.rate_hz, tuned.main_scene(axis)
    where = "" if scene.point is None else f" at the operating point {scene.point:.4g}, where it is strongest"
    return [
        f"Plant{where}: {plant_words(scene.studies[axis], rate_hz)}; for a controller at {rate_hz:g} Hz.",
        fit_words(scene.studies[axis]),
        margin_words(tuned.gains.peaks[axis], sum(len(each.plants[axis].loops) for each in tuned.scenes)),
    ]
