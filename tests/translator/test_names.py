import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from drondel_dp.errors import InputError
from drondel_translator.names import AGENT, VERTEX, from_identifier, to_identifier


@settings(derandomize=True, deadline=None)
@given(st.text() | st.text("aA_1x-. "))
@example("")
@example("a__b")
@example("level\n")
@example("\ud800")
def test_any_text_is_safe_and_maps_back(text):
    identifier = to_identifier(VERTEX, text)
    assert re.fullmatch(r"vx?(_[a-z0-9]+)*", identifier)
    assert from_identifier(VERTEX, identifier) == text
    assert from_identifier(VERTEX, identifier.upper()) == text


def test_names_stay_readable():
    assert to_identifier(VERTEX, "farm_2") == "v_farm_2"
    assert to_identifier(AGENT, "São") == "ax_sao_53c3a36f"


@pytest.mark.parametrize("identifier", ["farm", "a_red", "v_", "v_a__b", "vx_ff", "vx_zz", "vx_61"])
def test_foreign_identifiers_are_refused(identifier):
    with pytest.raises(InputError, match="not a name"):
        from_identifier(VERTEX, identifier)
