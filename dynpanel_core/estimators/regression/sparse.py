"""Least squares on z_it − θ_i·z̄_i for a design with many dummies, which stay sparse."""

import itertools

import numpy as np

from dynpanel_core.aliases import Bools, Floats
from dynpanel_core.estimators.formula.variables import product_of
from dynpanel_core.estimators.gmm.dummies import dummies_by_row
from dynpanel_core.estimators.regression.design import Design
from dynpanel_core.inference.factored import Factored
from dynpanel_core.inference.linear import LeastSquares
from dynpanel_core.inference.matrices import independent_columns, inverse_root

MOST_DENSE = 30
"""Up to so many dummies are quicker as plain columns."""


def has_many_dummies(design: Design) -> bool:
    return int(_is_dummy(design).sum()) > MOST_DENSE


class SparseDesign:
    """`matrix` is X, with its columns of numbers less their `centres`, and its dummies as given."""

    def __init__(self, design: Design) -> None:
        from scipy import sparse

        self.design, self.is_dummy, n = design, _is_dummy(design), len(design.y)
        self.centres, pieces = np.zeros(len(self.is_dummy)), []
        for _, own in itertools.groupby(enumerate(design.regressors), lambda pair: pair[1].term):
            places, regressors = zip(*own, strict=True)
            if self.is_dummy[places[0]]:
                pieces.append(dummies_by_row(regressors, design.variables))
                self.centres[list(places)] = pieces[-1].mean(axis=0)
                continue
            for place, each in zip(places, regressors, strict=True):
                values = np.broadcast_to(product_of(each.parts, design.variables), n)
                self.centres[place] = values.mean() if place else 0
                pieces.append(sparse.csr_array((values - self.centres[place])[:, None]))
        self.matrix = sparse.hstack(pieces, format="csr")
        self.members = sparse.csr_array((np.ones(n), (np.arange(n), design.units)))
        self.lengths = np.bincount(design.units)

    def as_given(self) -> Factored:
        """X itself: the constant's column adds the centres back."""
        right = np.eye(len(self.centres))
        right[0] += self.centres * ~self.is_dummy
        return Factored(self.matrix, right)

    def index(self, coefficients: Floats, kept: Bools) -> Floats:
        """Xβ, from the coefficients of the columns `kept`."""
        padded = np.zeros(len(kept))
        padded[kept] = coefficients
        return self.as_given() @ padded

    def varies_within(self) -> Bools:
        """For each column, whether it changes within some unit by more than rounding."""
        later = np.flatnonzero(np.diff(self.design.units) == 0) + 1
        steps = abs(self.matrix[later] - self.matrix[later - 1]).max(axis=0).toarray().ravel()
        sizes = abs(self.matrix).max(axis=0).toarray().ravel() + np.abs(self.centres)
        return np.asarray(steps > 1e-13 * sizes)

    def unit_means(self) -> Floats:
        """Of the centred columns, and of the constant."""
        sums = (self.members.T @ self.matrix).toarray()
        return np.asarray(sums / self.lengths[:, None] - self.centres * self.is_dummy)

    def transformed(self, theta: Floats | None, *, keeps_constant: bool = False) -> Factored:
        """The centred columns, less θ times their units' means."""
        from scipy import sparse

        right = np.eye(len(self.centres))
        right[0] -= self.centres * self.is_dummy
        if theta is None:
            return Factored(self.matrix, right)
        lost = theta[:, None] * self.unit_means()
        lost[:, 0] *= not keeps_constant
        # Numbers lose their means at once: in a product, the subtraction would cost digits.
        numbers = np.flatnonzero(~self.is_dummy)[1:]
        own = self.matrix[:, numbers].toarray() - lost[:, numbers][self.design.units]
        lost[:, numbers] = right[:, numbers] = 0
        picks = np.eye(len(right))[numbers]
        left = sparse.hstack([self.matrix, sparse.csr_array(own), -self.members], format="csr")
        return Factored(left, np.vstack([right, picks, lost]))

    def gram(self, x: Factored) -> Floats:
        """X′X, with zeros for a column that is only rounding error."""
        gram, squares = x.gram(), (self.matrix**2).sum(axis=0)
        noise = np.where(self.is_dummy, 1e-13 * squares, x.shape[0] * (1e-14 * self.centres) ** 2)
        is_flat = np.diag(gram) <= noise
        gram[is_flat] = gram[:, is_flat] = 0
        return gram

    def least_squares(self, x: Factored, y: Floats, allowed: Bools | None = None) -> LeastSquares:
        """`x` is from `transformed`. The coefficients are for the columns as they were given."""
        gram = self.gram(x)
        kept = independent_columns(gram if allowed is None else gram * np.outer(allowed, allowed))
        root = inverse_root(gram[np.ix_(kept, kept)]).T
        basis = x.turned(np.eye(len(kept))[:, kept] @ root)
        root[0] -= self.centres[kept] @ root
        projection = basis.against(y)
        # One step of refinement wins back any digits that forming X′X lost.
        projection += basis.against(y - basis @ projection)
        return LeastSquares(kept, basis, root, projection, y - basis @ projection)


def _is_dummy(design: Design) -> Bools:
    return np.array([any(p.level is not None for p in each.parts) for each in design.regressors])
