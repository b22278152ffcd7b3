"""The weeks after the origin, on which the methods are blended."""

import numpy as np

WEEKS = 4
DAYS = 7 * WEEKS
FADING_WEEKS = 4  # after those, in which the runs go back to the model's own course


def weekly_means(daily: np.ndarray, period_days: int, *, flow: bool, days_early: int = 0) -> np.ndarray:
    """Runs on [run, day] as each week's mean of what would be reported, on [run, week].

    A head count that is reported once a week is its value `days_early` days before the week's last.
    """
    weeks = daily[:, :DAYS].reshape(len(daily), WEEKS, 7)
    return weeks.mean(axis=2) if flow or period_days == 1 else weeks[:, :, -1 - days_early] * 1.0


def week_weights(ahead: np.ndarray, period_days: int, *, flow: bool, days_early: int = 0) -> np.ndarray:
    """How much each week's factor counts on [week, day]. `ahead` is 1 on the day after the origin.

    Factors run in a straight line from one week's middle to the next, and on to the end of the last week.
    Then they fade. A head count is known at its last report, so its factor starts from 1 there.
    """
    last_report = 0 if flow else -days_early
    middles = 7 * np.arange(WEEKS) + (4 if flow or period_days == 1 else 7 - days_early)
    weights = np.empty((WEEKS, len(ahead)))
    for week, unit in enumerate(np.eye(WEEKS)):
        at_last_report = unit[0] if flow else 0.0
        at_end = unit[-1] + (unit[-1] - unit[-2]) * (DAYS - middles[-1]) / 7
        weights[week] = np.interp(ahead, [last_report, *middles, DAYS], [at_last_report, *unit, at_end])
    kept = np.interp(ahead, [DAYS, DAYS + 7 * FADING_WEEKS], [1, 0])
    return (weights * kept * (ahead > 0)).round(6)
