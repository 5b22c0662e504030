"""Starts for the terms that a fit cannot find from zero, as they have no slope there or several minima."""

from collections.abc import Iterator

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.fit import Fit, FittedTwin
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.servo import with_rate_limits

REBUILT = ("order", "the other sign", "a mode for waves")  # guesses that start far from their minimum
_WAVES = np.geomspace(0.025, 0.8, 16).tolist()  # radians per row
_STICKY = 0.1  # of half the range: behind that much friction, a probe shows too little to turn the sign
_SLOWEST_MODE = 0.06  # radians per row; a slower one is the body's own spring
_SLOW_RAMP = 12  # rows for the largest move: so slow a servo has put every other term out of place
_FASTEST_WAVE = 1.8  # radians per sample, as in the prior
_A_LINE = 0.15  # radians per sample to either side of a peak
_MOST_OF_IT = 0.5  # of the power; white noise has at most a quarter in any such band
Guess = tuple[str, Twin]  # with the name of what it tries; of each name, only the best is fitted whole


def guesses(fit: Fit, best: FittedTwin, either_sign: bool, random: np.random.Generator) -> list[Guess]:
    twin = best.twin
    found = [*_swinging(fit, best, random), *_late(fit, best), *_other_order(fit, twin), *_nonlinear(fit, twin)]
    return found + list(_other_sign(fit, twin)) * either_sign


def _swinging(fit: Fit, best: FittedTwin, random: np.random.Generator) -> Iterator[Guess]:
    """A mode or waves, and each in the other's place."""
    twin = best.twin
    gains = best.gains.tolist()
    rigid = twin._replace(mode_share=0.0)
    for frequency in (_peak(fit.residuals(rigid, gains), 0.05, 2.5) / fit.interval, np.exp(random.uniform(-2.5, 0))):
        for share in (-0.5, 0.2, 1.0):
            delay = twin.delay / (1 + (share == 1))
            yield "mode_share", twin._replace(mode=float(frequency), mode_damping=0.08, mode_share=share, delay=delay)
    if twin.wave_bandwidth:
        slower_mode = twin.mode if twin.mode_share else 0.0  # it may stand for the body's own spring
        for share in (-0.8, 1.0) if twin.wave_frequency > max(_SLOWEST_MODE, 2 * slower_mode) else ():
            flexible = twin._replace(mode=twin.wave_frequency, mode_damping=0.06, mode_share=share, lag=twin.lag + 1)
            yield "a mode for waves", flexible._replace(wave_bandwidth=0.0, load_bandwidth=0.1)
        yield (
            "wave_bandwidth",
            twin._replace(wave_bandwidth=0.0, load_bandwidth=max(twin.load_bandwidth, twin.wave_bandwidth)),
        )
    wavy = with_waves(fit, best)
    yield "wave_bandwidth", wavy._replace(mode_share=twin.mode_share)
    if twin.mode_share:  # waves can pass for a faint, sharp mode
        yield "waves for a mode", wavy


def _late(fit: Fit, best: FittedTwin) -> Iterator[Guess]:
    """What else the delay and the lag may stand for."""
    twin = best.twin
    largest = max(each.largest_move for each in fit.stretches)
    if not twin.ramp_time:
        yield from (("ramp_time", each) for _, each in sorted(with_rate_limits(fit, best))[:2])
        yield "ramp_time", twin._replace(ramp_time=_SLOW_RAMP / largest, delay=twin.delay / 2, lag=twin.lag / 2)
    late = twin.delay + twin.lag
    if not twin.more_lags and late > 3:
        yield "more_lags", twin._replace(more_lags=late / 4, delay=0.6 * twin.delay, lag=0.6 * twin.lag)
    if not twin.lead and late > 3:
        yield "lead", twin._replace(lead=-late / 3, delay=twin.delay / 4, more_lags=twin.more_lags or late / 4)
    if not twin.lead:
        yield "lead", twin._replace(lead=2 * late + 2, lag=2 * twin.lag + late + 2)


def _other_sign(fit: Fit, twin: Twin) -> Iterator[Guess]:
    """To short pulses, a plant that first moves the wrong way looks like a lag of the other sign."""
    for rows in (4, 15, 60) if not (twin.lead or twin.dead_band + twin.friction > _STICKY * fit.reach) else ():
        turned = twin._replace(mobility=-twin.mobility, lead=-rows, lag=rows, damping=min(twin.damping, 1 / rows))
        yield "the other sign", turned._replace(more_lags=twin.lag / 2, wave_bandwidth=0.0, load_bandwidth=0.03)


def _other_order(fit: Fit, twin: Twin) -> Iterator[Guess]:
    """About the same poles, with friction and loads acting on another of them."""
    speed = twin._replace(order=1, stiffness=0.0, drag=0.0)
    if twin.order == 2 and twin.lead > 1:  # a slow zero undoes the body's second sum
        undone = speed._replace(mobility=twin.mobility * twin.lead, lead=0.0, load_bandwidth=0.03)
        yield "order", slower_pole_in_the_body(undone)
    if twin.order == 2 and twin.lag > 4 and twin.stiffness > max(twin.damping, _SLOWEST_MODE) ** 2:  # a lag and a mode
        mode = twin.stiffness**0.5
        lag = speed._replace(mobility=twin.mobility / twin.stiffness / twin.lag, damping=1 / twin.lag, lag=2.0)
        damping = max(twin.damping / mode / 2, 0.05)
        yield "order", lag._replace(mode=mode, mode_damping=damping, mode_share=1.0, dead_band=0.0)
    if twin.order == 1 and twin.lag > 3 and twin.damping > 0:  # a mass on a spring, which friction damps
        mass = twin._replace(order=2, mobility=twin.mobility / twin.lag, lag=1.0, drag=0.0, delay=twin.delay / 2)
        mass = mass._replace(damping=(twin.damping + 1 / twin.lag) / 3, stiffness=twin.damping / twin.lag)
        yield "order", mass._replace(friction=max(twin.dead_band, 0.05 * fit.reach), dead_band=0.0)


def _nonlinear(fit: Fit, twin: Twin) -> Iterator[Guess]:
    if not twin.friction:
        yield "friction", twin._replace(friction=0.05 * fit.reach, mobility=1.3 * twin.mobility, origin=fit.rest)
    if twin.dead_band > twin.friction:
        yield "friction", twin._replace(friction=twin.friction + twin.dead_band, dead_band=0.0, origin=fit.rest)
    if not twin.dead_band:
        yield "dead_band", twin._replace(dead_band=0.05 * fit.reach, mobility=1.5 * twin.mobility, friction=0.0)
    if twin.order == 1 and not twin.drag and twin.damping > 0:
        speed = max(max(float(np.abs(each.readings - fit.rest).max()) for each in fit.stretches), fit.noise)
        yield "drag", twin._replace(drag=twin.damping / 2 / speed, damping=twin.damping / 3, origin=fit.rest)
    if twin.order == 2 and not twin.drag and twin.damping > 0:
        speed = max(
            max(float(np.abs(each.readings[4:] - each.readings[:-4]).max()) for each in fit.stretches) / 4, fit.noise
        )
        yield "drag", twin._replace(drag=1.5 * twin.damping / speed, damping=twin.damping / 4)
    if not twin.backlash:
        yield (
            "backlash",
            twin._replace(backlash=max(3 * fit.noise, 0.02 * fit.extent), gust_bandwidth=twin.gust_bandwidth / 2),
        )


def ringing(fit: Fit, best: FittedTwin, blank: Twin) -> list[Twin]:
    """Blanks with the steadiest swing that the best twin leaves, as waves and as a mode."""
    waves = with_waves(fit, best)
    frequency = waves.wave_frequency
    modes = [blank._replace(mode=frequency, mode_damping=0.07, mode_share=share) for share in (-0.8, 1.0)]
    return [
        blank._replace(wave_frequency=frequency, wave_bandwidth=waves.wave_bandwidth),
        *modes * (frequency > _SLOWEST_MODE),
    ]


def vibrating(fit: Fit, blank: Twin) -> list[Twin]:
    """A blank with waves, where one frequency makes most of the readings' roughness, as on a vibrating frame.

    Feedback passes a vibration to the command. A twin without it takes that command for the vibration's cause.
    """
    last = fit.stretches[-1]
    roughness = np.diff(last.readings[last.fresh > 0], 2)
    frequencies, power = _spectrum(roughness)
    frequency = _peak(roughness, 3 * _A_LINE, _FASTEST_WAVE)
    share = power[np.abs(frequencies - frequency) < _A_LINE].sum() / (power.sum() + 1e-300)
    return [blank._replace(wave_frequency=frequency / fit.interval, wave_bandwidth=0.4)] if share > _MOST_OF_IT else []


def sticking(fit: Fit, blank: Twin) -> list[Twin]:
    """Blanks with a dead band that swallows most of the commands. Friction is guessed from there."""
    largest = max(float(np.abs(each.commands - blank.neutral).max()) for each in fit.stretches)
    return [blank._replace(dead_band=share * largest) for share in (0.5, 0.75)]


def with_waves(fit: Fit, best: FittedTwin) -> Twin:
    """The waves that best take the place of loads and gusts."""
    twin = best.twin
    gains = best.gains.tolist()
    calm = twin._replace(
        mode_share=0.0, load_bandwidth=min(twin.load_bandwidth, 0.1), gust_bandwidth=min(twin.gust_bandwidth, 0.05)
    )
    bandwidth = (
        max(twin.load_bandwidth, twin.gust_bandwidth ** (twin.order / (twin.order + 1)) / 2, twin.wave_bandwidth) / 1.5
    )
    peak = _peak(fit.residuals(calm._replace(wave_bandwidth=0.0), gains), 0.015, _FASTEST_WAVE) / fit.interval
    tried = [calm._replace(wave_bandwidth=bandwidth, wave_frequency=each) for each in (peak, *_WAVES)]
    return min(tried, key=lambda each: fit.misfit(fit.residuals(each, gains)))


def slower_pole_in_the_body(twin: Twin) -> Twin:
    """A linear fit cannot tell the actuator's lag from the body's, and friction acts on the body."""
    if twin.damping <= 0 or twin.lag <= 1 / np.expm1(twin.damping):
        return twin
    damping = float(np.log1p(1 / twin.lag))
    lag = float(1 / np.expm1(twin.damping))
    return twin._replace(mobility=twin.mobility * damping / twin.damping, damping=damping, lag=lag)


def _peak(residuals: Array, lowest: float, highest: float) -> float:
    """The frequency, in radians per sample, at which the residuals are largest."""
    frequencies, power = _spectrum(residuals)
    return float(frequencies[np.argmax(power * ((frequencies >= lowest) & (frequencies <= highest)))])


def _spectrum(residuals: Array) -> tuple[Array, Array]:
    """Frequencies in radians per sample, and the smoothed power at each. Spikes are clipped."""
    size = 1 << max(len(residuals) - 1, 1023).bit_length()
    usual = 4 * np.abs(residuals).mean()
    power = np.convolve(np.abs(np.fft.rfft(np.clip(residuals, -usual, usual), size)) ** 2, np.hanning(7), "same")
    return np.linspace(0, np.pi, len(power)), power
