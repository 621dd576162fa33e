import numpy as np
import pytest
from support.economies import random_policy, small

from meanfield import Economy, InputError, Notice, Policy, evaluate


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    scenario = small().to_dict()
    scenario["types"] = dict(zip(["=1+1", "café, owner"], scenario["types"].values(), strict=True))
    policy, folder = random_policy(Economy(**scenario), 1), tmp_path_factory.mktemp("export")
    evaluate(policy).export(folder)
    return policy, (folder / "policy.csv").read_text(encoding="utf-8")


def read(tmp_path, policy, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    return Policy.read_csv(tmp_path / "p.csv", policy.economy)


def test_export_reads_back_exactly_and_holds_no_formula(exported, tmp_path):
    policy, text = exported
    assert text.startswith(
        "type,resource,urgency,karma_highway,karma_parking,bid,probability\n'=1+1,"
    )
    for saved in (text, f"```csv\n{text}```"):
        assert np.array_equal(read(tmp_path, policy, saved).probabilities, policy.probabilities)


def test_policy_that_went_through_a_spreadsheet(exported, tmp_path):
    policy, _ = exported
    body = policy.to_frame().to_csv(sep=";", decimal=",", index=False, float_format="%.4f")
    text = "My policy;;\r\n;;;\r\n" + body.replace("\n", "\r\n\r\n") + ";;;;\r\n"
    with pytest.warns(Notice, match="scaled"):
        found = read(tmp_path, policy, text, "utf-16")
    assert np.allclose(found.probabilities, policy.probabilities, atol=5e-4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda rows: [rows[0], *rows[3:]],
            "urgency 0 and karma_highway = 0, karma_parking = 0: no action",
        ),
        (lambda rows: [*rows, rows[1]], "stand twice"),
        (lambda rows: [rows[0], rows[1].replace(",-1,", ",3,"), *rows[2:]], "bid 3 is infeasible"),
        (lambda rows: [rows[0].replace("bid", "offer"), *rows[1:]], "column bid"),
        (
            lambda rows: [rows[0], rows[1].replace("highway", "hiway")],
            "line 2, resource.*'highway'",
        ),
        (lambda rows: [rows[0], rows[1].replace("0.", "0,")], "more cells"),
    ],
)
def test_faulty_policy_files(exported, tmp_path, edit, message):
    policy, text = exported
    with pytest.raises(InputError, match=f"(?s)p.csv.*{message}"):
        read(tmp_path, policy, "\n".join(edit(text.splitlines())))


def test_rule_of_thumb_equals_its_function():
    economy = small(exchange="unit")

    def rule(_, __, urgency, karma):
        return int(sum(karma.values()) * urgency // 9) if urgency else -1

    by_function = Policy.from_function(economy, rule).probabilities
    assert np.array_equal(by_function, Policy.simple(economy, "urgency").probabilities)


def test_infeasible_function_names_the_state():
    with pytest.raises(InputError, match=r"'suburb' at 'highway'.*karma_parking = 0: bid"):
        Policy.from_function(small(), lambda *_: 1)


def test_policy_rounded_to_two_decimals(tmp_path):
    policy = Policy.simple(small(), "random")
    with pytest.warns(Notice, match="scaled"):
        found = read(tmp_path, policy, policy.to_frame().to_csv(index=False, float_format="%.2f"))
    assert np.allclose(found.probabilities, policy.probabilities)


def test_a_preset_stands_for_its_economy():
    policy = Policy.simple("chargers", "everything")
    assert Policy("chargers", policy.probabilities).economy == Economy.load("chargers")
    assert Policy.from_function("chargers", lambda *_: np.array(0)).probabilities[..., 1].all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Policy(3, []),
        lambda: Policy("chargers", "table"),
        lambda: Policy.from_function("chargers", 3),
        lambda: Policy.from_function("chargers", lambda *_: [1]),
        lambda: Policy.read_csv(None, "chargers"),
    ],
)
def test_wrong_types_are_bad_input(call):
    with pytest.raises(InputError):
        call()
