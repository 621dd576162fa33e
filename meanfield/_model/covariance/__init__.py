"""What the correlation between N users adds to a prediction, to first order in 1/N.

The model takes the users as independent draws from d. Real users share the places, the refund and
the stock. Let D be the covariance of the distribution beyond that of independent draws, and F a
round of the model, with the Jacobian J. Each round adds a covariance S of rank 4, and the mean
distribution is d + δ, where

    D ← J·D·Jᵀ + S        δ ← J·δ + ½·F″:D

The use of the resources, U, is then U(d + δ) + ½·U″:D.

Users meet only through three totals: the winners, the karma to hand out and the bidders. So D is
needed only against these, and no state × state matrix is built. `bids` and `refund` hold the odds
with their slopes, `linear_round` J and S, `excess` D, `curvature` the terms in F″ and U″, and
`correction` δ and the result. The policy, d and the certificate know nothing of this.
"""
