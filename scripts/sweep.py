"""How much of the highway should be an express lane? Writes results/sweep/report.html."""

from validation import sweep

if __name__ == "__main__":
    vary: dict[str, list[object]] = {
        "resources.highway.priority": [0.1, 0.15, 0.2],
        "redistribution": ["all", "active"],
    }
    frame = sweep("commute", vary, seed=1, out="results/sweep").to_frame()
    columns = ["rank", *(f"vary_{key}" for key in vary), "gain[suburb]", "gain[city]"]
    print(frame.sort_values("rank")[[*columns, "nash_endogenous"]].to_string(index=False))
