"""`validate` fits one screen, and opens with the comparison."""

import re

import pytest
from support.checks import run, strict_json
from support.studies import DEPOT

RUN = ["--days", 40, "--burn-in", 0, "--replicates", 4, "--seed", 1]
ROW = r"(\S+) +(\w+genous) +([\d.]+) +([\d.]+) +(\S+)"


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Eight types with long names, and a run that earns many notices and warnings."""
    types = {
        f"the_people_of_the_upper_floor_{place}": {
            "share": 0.125, "urgency_probabilities": [0.1 + place / 20, 0.7 - place / 20, 0.2]
        }
        for place in range(8)
    }  # fmt: skip
    file = tmp_path_factory.mktemp("brief") / "crowded.toml"
    DEPOT.replace({"types": types, "redistribution": "active", "idle_cost": 0}).save(file)
    file.write_text(file.read_text().replace("0.125", "0.1249"))
    words = ["validate", file, "--agents", 16, "--tolerance", "1e-4", *RUN]
    return words, strict_json(run(*words, "--json"))


@pytest.mark.parametrize("columns", [None, 120, 80, 60])
def test_many_types_and_warnings_fit_one_screen(crowded, columns, monkeypatch):
    if columns:
        monkeypatch.setenv("COLUMNS", str(columns))
    (words, document), result = crowded, run(*crowded[0])
    lines = [line for line in result.output.splitlines() if not line.startswith("validate: ")]
    assert len(lines) <= 21 and lines[-1] == f"Verdict: {document['verdict']}"
    first = "\n".join(lines[:10])
    assert all(word in first for word in ("predicted", "simulated", "[95%]", document["verdict"]))
    assert re.search(r"\[[-+]\S+, [-+]\S+]", first) and "worst" in result.stdout
    shown = re.findall(r"^(?:notice|warning):(?! \d+ not shown)", result.stderr, re.M)
    hidden = sum(map(int, re.findall(r"(\d+) not shown", result.stderr)))
    assert len(shown) + hidden == len(document["warnings"]) >= 3
    assert columns or "notice: " in result.stderr, words


def test_the_worst_row_comes_first_and_full_has_them_all(crowded):
    words, document = crowded
    excess = {
        (measure, name): abs(gap["mean"]) / document["margin"][measure][name]
        for measure, by_type in document["gap"].items()
        for name, gap in by_type.items()
        if gap["low"] > (margin := document["margin"][measure][name]) or gap["high"] < -margin
    }
    measure, name = max(excess, key=excess.get)
    short, *row = re.search(ROW, run(*words).stdout).groups()
    assert name.endswith(short.split("…")[1]) and row[0] == measure
    wanted = [
        document["predicted"][measure][name],
        *(document[key][measure][name]["mean"] for key in ("simulated", "gap")),
    ]
    assert list(map(float, row[1:])) == pytest.approx(wanted, abs=5.1e-5)
    full = run(*words, "--full").output
    assert all(name in full for name in document["gap"]["endogenous"]) and "Market" in full


def test_a_notice_is_not_lost_with_the_answer(crowded):
    result = run("validate", crowded[0][1], "--agents", 0)
    assert result.exit_code == 2 and re.fullmatch(
        r"(notice: .*\n)+error: agents.*\n", result.stderr
    )
