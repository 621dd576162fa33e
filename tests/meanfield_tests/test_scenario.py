import copy
import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meanfield import Economy, InputError, Notice
from meanfield.data.layout import layout_of
from meanfield.data.sources import PRESETS

COMMUTE = PRESETS["commute"].read_text(encoding="utf-8")
HIGHWAY = "resources.highway."


def test_urgency_holds_for_the_day_and_is_drawn_afresh_after_no_need():
    city = Economy.load("commute").types[1]
    fresh = [0, 0.75, 0.25]
    assert city.transitions[0].tolist() == [fresh, [0, 1, 0], [0, 0, 1]]
    assert city.transitions[1].tolist() == [[0.5, 0.375, 0.125]] * 3


def test_highest_bid_is_exact_where_floats_fall_short():
    economy = Economy.load("commute", {"exchange": [[1, "15/22"], ["22/15", 1]]})
    assert math.floor(15 / 22 * 22) == 14
    assert economy.max_bids[0, economy.accounts.tolist().index([0, 22])] == 15


@pytest.mark.parametrize("name", PRESETS)
def test_scenario_survives_a_round_trip(name):
    economy = Economy.load(name)
    assert Economy(**economy.to_dict()) == economy
    assert economy.replace({"discount": 0.5}) != economy


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    text = COMMUTE.replace("[types.city]", '[types."café owner"]').replace("\n", newline)
    (path := tmp_path / "a.toml").write_bytes(text.encode(encoding))
    economy = Economy.load(path, {'types."café owner".share': 0.5})
    assert economy.type_names == ("suburb", "café owner")
    assert economy.resources == Economy.load("commute").resources


@pytest.mark.parametrize(
    "changes",
    [
        {"redistribution": " All"},
        {HIGHWAY + "max_karma": 24.0},
        {HIGHWAY + "priority": "18.75%"},
        {HIGHWAY + "priority": "3/16"},
        {HIGHWAY + "capacity": "0,5"},
        {"types.city.urgency_probabilities": [0, "75%", "1/4"]},
    ],
)
def test_values_as_people_type_them(changes):
    assert Economy.load("commute", changes) == Economy.load("commute")


@pytest.mark.parametrize("rates", [(1.5, "2/3"), ("3/2", 2 / 3), ("150%", Fraction(2, 3))])
def test_rates_as_people_type_them(rates):
    economy = Economy.load("commute", {"exchange": [[1, rates[0]], [rates[1], 1]]})
    assert economy.exchange == ((1, Fraction(3, 2)), (Fraction(2, 3), 1))


def test_rounded_shares_are_scaled_with_a_notice():
    third = {"share": 0.333, "urgency_probabilities": [0, 1, 0]}
    with pytest.warns(Notice, match="0.999"):
        economy = Economy.load("commute", {"types": dict.fromkeys("abc", third)})
    assert [t.share for t in economy.types] == pytest.approx([1 / 3] * 3, abs=1e-15)


def test_low_nominal_payoff_is_a_notice():
    with pytest.warns(Notice, match="worst possible delay"):
        Economy.load("commute", {"nominal_payoff": 1})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discont": 0.9}, "discont: unknown key; did you mean 'discount'"),
        ({"resources.hiway.priority": 0.1}, "did you mean 'highway'"),
        ({"types.city.needs.parkin": 1}, "did you mean 'parking'"),
        ({"discount": 1}, "discount: 1 is not allowed"),
        ({"discount": math.nan}, "discount: nan is not a finite"),
        ({"discount": True}, "discount: True is not a number"),
        ({"nominal_payoff": "1,000"}, "ambiguous"),
        ({"exchange": [[1, 1]]}, "exchange: has the wrong shape"),
        ({"exchange": [[1, 2], [2, 1]]}, 'mint.*"1/2"'),
        ({"exchange": [[1, 1.5], [0.6667, 1]]}, '"2/3"'),
        ({"exchange": [[1, 0.6667], [1.5, 1]]}, '"2/3"'),
        ({"exchange": [[1, 0.6667], [0, 1]]}, '"2/3"'),
        ({HIGHWAY + "priority": 0.5}, "highway.priority: .*below the capacity"),
        ({HIGHWAY + "mean_karma": 25}, "highway.mean_karma: .*above max_karma"),
        ({HIGHWAY + "max_karma": 24.5}, "highway.max_karma: .*whole"),
        ({HIGHWAY + "max_karma": 20_000}, "too large: .*GB.*reduce max_karma"),
        ({"types.city.urgency_probabilities": [0, 0.7, 0.2]}, "probabilities: .*sum to 0.9"),
        ({"types.city.share": 0.49}, "share: .*sum to 0.99"),
        ({"urgencies": [1, 2, 3]}, "urgencies: .*start at 0"),
        (
            {
                "types.city": {
                    "share": 0.5,
                    "transitions": {"highway": np.eye(3), "parking": np.eye(3)},
                }
            },
            "never lead to each other",
        ),
    ],
)
def test_mistakes_name_the_key_and_the_mend(changes, message):
    with pytest.raises(InputError, match=message):
        Economy.load("commute", changes)


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
def test_a_japanese_scenario(tmp_path, encoding):
    text = "# 通勤の表\n" + COMMUTE.replace("[types.city]", '[types."都市"]')
    (path := tmp_path / "a.toml").write_bytes(text.encode(encoding, "replace"))
    with warnings.catch_warnings(record=True, action="always") as notices:
        assert Economy.load(path).type_names == ("suburb", "都市")
    assert ["Shift-JIS" in str(n.message) for n in notices] == [True] * (encoding == "cp932")


def test_a_western_apostrophe_is_not_taken_for_japanese(tmp_path):
    text = COMMUTE.replace("[types.city]", '[types."mayor’s"]')
    (path := tmp_path / "a.toml").write_bytes(text.encode("cp1252"))
    with pytest.warns(Notice, match="Windows-1252"):
        assert Economy.load(path).type_names[1] == "mayor’s"


@pytest.mark.parametrize(
    "page", ["```toml\n{}```", "Here it is:\n\n~~~\n{}~~~\nEnjoy!", "```\n{}", "{}```\n"]
)
def test_a_scenario_in_a_markdown_fence(tmp_path, page):
    (path := tmp_path / "a.toml").write_text(page.format(COMMUTE), encoding="utf-8")
    with pytest.warns(Notice, match="Markdown fence"):
        assert Economy.load(path) == Economy.load("commute")


def test_all_faults_are_reported_at_once(tmp_path):
    text = COMMUTE.replace("0.98", "1").replace('= "all"', '= "al"').replace("0.1875", "0.7")
    (path := tmp_path / "three.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"three\.toml has 3 faults"):
        Economy.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#" * 1_000_001, "limit"),
        (bytes(range(256)), "not a text file"),
        (b"share = 1/3", "in quotes"),
        (b"```\na = 1\n```\n```\nb = 1\n```", "several Markdown fences"),
        ("имя = 1".encode("cp1251"), "another encoding"),
        (b"PK\3\4abc", "workbook"),
    ],
    ids=["large", "binary", "unquoted", "fences", "cyrillic", "workbook"],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_unreadable_files(tmp_path, content, message):
    (path := tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"(?s)bad.toml.*{message}"):
        Economy.load(path)


def places(node):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    for key, child in children:
        yield node, key
        yield from places(child)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | st.dates()
    | st.sampled_from([0, 1, 2, "1/0", "1e999", "5%", 10**400, 1e-320]),
    lambda inner: st.one_of(
        st.lists(inner, max_size=4), st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=5,
)  # fmt: skip
VALID = [
    Economy.load("chargers").to_dict(),
    Economy.load("commute", {"exchange": [[1, 1.5], ["2/3", 1]]}).to_dict(),
    Economy.load(
        "chargers",
        {
            "population": 80,
            "idle_cost": 0.5,
            "resources.charger.places": 32,
            "types.nearby.after_priority.charger": [[1, 0, 0, 0]] * 4,
        },
    ).to_dict(),
    Economy.load(
        "chargers",
        {
            "matching": "pairs",
            "payment": "difference",
            "resources.charger": {"delay": 2, "mean_karma": 3, "max_karma": 9},
        },
    ).to_dict(),
]


@settings(max_examples=400)
@given(st.sampled_from(VALID), st.data())
def test_a_mutated_scenario_is_clean_or_refused(valid, data):
    scenario = copy.deepcopy(valid)
    for _ in range(data.draw(st.integers(1, 3))):
        node, key = data.draw(st.sampled_from(list(places(scenario))))
        if data.draw(st.integers(0, 4)):
            node[key] = data.draw(JUNK)
        else:
            del node[key]
    with warnings.catch_warnings(action="ignore", category=Notice):
        try:
            economy = Economy(**scenario)
        except InputError as error:
            assert str(error).startswith("scenario")
        else:
            assert Economy(**economy.to_dict()) == economy
            assert np.allclose(layout_of(economy).urgency_shares.sum(axis=2), 1)


@settings(max_examples=200)
@given(st.integers(0, len(COMMUTE)), st.integers(0, 5), st.binary(max_size=4))
def test_a_mutated_file_is_clean_or_refused(tmp_path_factory, at, cut, insert):
    path, content = tmp_path_factory.getbasetemp() / "mutated.toml", COMMUTE.encode()
    path.write_bytes(content[:at] + insert + content[at + cut :])
    with warnings.catch_warnings(action="ignore", category=Notice):
        try:
            assert Economy.load(path).resources
        except InputError as error:
            assert "mutated.toml" in str(error)
