"""How many commuters are enough, and what do fewer keep once they have adapted?

Writes results/converge/report.html.
"""

from validation import converge

if __name__ == "__main__":
    study = converge("commute", adapted=True, seed=1, out="results/converge")
    for adapted, title in ((False, "The mean-field policy"), (True, "The N-user equilibrium")):
        columns = ["agents", "verdict", "gap", "n_user_gap", "gain_kept"]
        print(title, study.sizes_frame(adapted=adapted)[columns].to_string(index=False), sep="\n")
    print(study)
    rates = study.n_user_rate, study.adapted and study.adapted.n_user_rate
    print("The N-user prediction's error has the rate {}, and for adapted users {}".format(*rates))
