from xml.etree import ElementTree

import handmade
import numpy as np
import panels
import pytest

from bayestobit._results.summary import format_number


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.5, "0.50000"),
        (-0.00012345678, "-0.00012346"),
        (1.5e-9, "1.5000e-09"),
        (12345.6, "12346"),
        (99999.7, "100000"),
        (-7654321.2, "-7654321"),
        (3e15, "3.0000e+15"),
        (np.inf, "inf"),
        (np.nan, ""),
    ],
)
def test_numbers_keep_five_digits_at_any_size(value, text):
    assert format_number(value) == text


def test_text_has_the_model_the_rows_the_table_and_the_notes():
    data = panels.simulate()
    data.loc[0, "x"] = np.nan
    fields = {"converged": False, "notes": ("Look again.",), "info": {"steps": np.int64(1200)}}
    text = str(handmade.classical(panels.tobit(data), {"x": 2.0}, **fields).summary(level=0.9))
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert {"Formula y ~ x", "Converged no", "Steps 1,200", "Note: Look again."} <= set(lines)
    assert "249 used, 1 dropped" in text
    assert f"{(data['y'][1:] == 0).sum()} left, 0 right" in text
    assert "estimate std_error 5% 95% p_value" in lines
    assert "x 2.0000 0.10000 1.8355 2.1645 0.0000" in lines


def test_a_posterior_shows_its_diagnostics():
    row = str(handmade.bayesian(panels.tobit())).splitlines()[-1]
    assert row.split()[-3:] == ["512", "400", "1.001"]


def test_names_stay_text():
    name = "<b>$a$ & " + "long " * 30 + "\x1b[2J"
    result = handmade.classical(panels.tobit(), {name: 1.0}, method=name, notes=(name,))
    shown = name.replace("\x1b", r"\x1b")
    page = ElementTree.fromstring(result._repr_html_())
    assert page.find(".//b") is None
    assert "".join(page.itertext()).count(shown) == 3
    assert not any(text.count("$") > 1 for text in page.itertext())
    assert "\x1b" not in repr(result) and f"\n{shown}  " in repr(result)
