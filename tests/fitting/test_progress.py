import pytest

from xlbms.fitting.progress import part_of, with_time_left


def test_work_that_starts_again_keeps_the_bar_moving():
    shown = []
    report = part_of(lambda fraction, _: shown.append(fraction), 0.2, 0.6)
    for fraction in (0.25, 0.5, 0, 0.5, 1):
        report(fraction, "")
    assert shown == pytest.approx([0.3, 0.4, 0.4, 0.5, 0.6])


@pytest.mark.parametrize(
    ("seconds", "said"),
    [
        (1, "Sampling"),
        (5, "Sampling, about 40 seconds of fitting left"),
        (60, "Sampling, about 8 minutes of fitting left"),
    ],
)
def test_only_a_long_fit_says_how_long_it_will_take(seconds, said):
    now, messages = [0], []
    report = with_time_left(lambda _, message: messages.append(message), lambda: now[0])
    report(0.1, "Sampling")
    now[0] = seconds
    report(0.2, "Sampling")
    assert messages == ["Sampling", said]
