"""Tracing the curve F(m, temperature) = 0 by arc length, through its folds and kinks.

Each step goes along the tangent and back to the curve by the shortest Newton steps. The sign of
det [dF; tangent] is constant along a curve, which gives the way on where it turns sharply.
"""

from __future__ import annotations

import numpy as np

from meanfield._data.economy import Array
from meanfield._solver.response import ACCURACY, Responder, Response


class _Chart:
    """Coordinates (m, scale·log temperature) near a point, in which the curve is not too steep."""

    def __init__(self, responder: Responder, point: Response) -> None:
        self.responder = responder
        self.heat = point.temperature / responder.quotes.stake
        self.scale = min(100 * self.heat, 1.0)

    def move(self, start: Response, change: Array) -> Response:
        temperature = start.temperature * np.exp(np.clip(change[-1] / self.scale, -1.5, 1.5))
        return self.responder.respond(
            start.quote + change[:-1], temperature, start.values, start.crowd, 0.1 * ACCURACY
        )

    def slopes(self, point: Response) -> Array:
        """dF by m and by log temperature."""
        warmer = self.move(point, np.append(0 * point.quote, 0.02 * self.scale))
        by_temperature = (warmer.residual - point.residual) / 0.02
        return np.column_stack([self.responder.jacobian(point), by_temperature])

    def scaled(self, slopes: Array) -> Array:
        return np.column_stack([slopes[:, :-1], slopes[:, -1] / self.scale])

    def tangent(self, slopes: Array, orientation: float) -> Array:
        matrix = self.scaled(slopes)
        tangent = np.linalg.svd(matrix)[2][-1]
        return np.asarray(
            tangent * orientation * np.sign(np.linalg.det(np.vstack([matrix, tangent])))
        )

    def correct(self, point: Response, slopes: Array, reach: float) -> tuple[Response, float]:
        """A point nearer the curve, and its estimated distance from it."""
        matrix, travelled = self.scaled(slopes), 0.0
        for _ in range(5):
            step = -np.linalg.pinv(matrix, 1e-13) @ point.residual
            length = float(np.linalg.norm(step))
            if length < 0.003 * reach or travelled + length > reach:
                break
            trial = self.move(point, step)
            if trial.error > point.error:
                break
            matrix = matrix + np.outer(trial.residual, step) / length**2
            point, travelled = trial, travelled + length
        return point, length


def trace(
    responder: Responder, point: Response, temperature: float, most_steps: int
) -> Response | None:
    """The first point at or below `temperature` on the curve through `point`."""
    chart = _Chart(responder, point)
    slopes = chart.slopes(point)
    orientation = -np.sign(chart.tangent(slopes, 1.0)[-1])
    length, hottest = 0.2 * chart.scale, max(10 * responder.quotes.stake, 10 * point.temperature)
    for _ in range(most_steps):
        chart = _Chart(responder, point)
        tangent = chart.tangent(slopes, orientation)
        shortest = min(chart.heat, 0.01)
        length = max(min(length, 1.0, 0.7 * chart.scale / max(abs(tangent[-1]), 1e-9)), shortest)
        guess = chart.move(point, length * tangent)
        expected = np.linalg.norm(np.linalg.pinv(chart.scaled(slopes), 1e-13) @ guess.residual)
        if expected > length > shortest:
            length *= 0.4
            continue
        new_slopes = chart.slopes(guess)
        forced = length == shortest
        found, distance = chart.correct(guess, new_slopes, (5 if forced else 0.5) * length)
        turn = tangent @ chart.tangent(new_slopes, orientation)
        LOG(
            "   trace",
            responder.evaluations,
            f"{found.temperature:.2e} h {length:.1e} d {distance:.1e} e {found.error:.1e} turn {turn:.2f}",
            found.quote,
        )
        if not forced and (distance > 0.03 * length or turn < (0 if length > 5 * shortest else -1)):
            length *= 0.4
            continue
        point, slopes = found, new_slopes
        length *= 2 if turn > 0.9 or forced else 1.2
        if point.temperature <= temperature:
            return point
        if point.temperature > hottest:
            break
    return None


LOG = lambda *a: None
