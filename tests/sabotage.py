"""Ways to spoil a proof. None may leave a design proved, and no proof may raise a bound above the optimum."""

from dataclasses import replace

import numpy as np

import contract_opt as co
from contract_opt.arrays import quiet
from contract_opt.bounds.relaxation import Evidence
from contract_opt.design.result import evidence_of, judged
from contract_opt.engine.proof import Leaf, Proof

HOSTILE = (0.0, -1.0, 1e-300, 1e-12, 1e12, 1e300, np.inf, -np.inf, np.nan, 0.5, 2.0)


@quiet
def certificate_with(design, proofs, problem=None):
    """The design's certificate for a problem, by default its own, on these proofs alone."""
    evidence = Evidence(proofs=tuple(proofs))
    return judged(problem or design.problem, design.contract, design.effort, "test", evidence).certificate


def without_a_leaf(proof, place):
    return replace(proof, leaves=tuple(leaf for k, leaf in enumerate(proof.leaves) if k != place))


def with_multipliers(proof, change):
    return replace(proof, leaves=tuple(Leaf(x.path, change(x.multipliers.copy())) for x in proof.leaves))


def stopped_at_the_root(proof):
    """As if the search had ended before its first branch."""
    return Proof.at_the_root(proof.relaxation, proof.leaves[0].multipliers)


def second_best(problem):
    """The best design for a goal that is 1% harder, which is valid and a little worse."""
    return co.solve(problem.replace(**{problem.goal: 0.99 * problem.target}))


def objective(design):
    return design.worst_mse if design.problem.goal == "budget" else design.worst_budget


def assert_proofs_are_checked(problem, has_multipliers=True, worse=None):
    """For a problem that `dual` proves. A `worse` design is needed if a harder goal has the same optimum."""
    best = co.solve(problem)
    proofs = evidence_of(best).proofs
    assert best.certificate.proved and certificate_with(best, proofs).proved
    assert not certificate_with(best, ()).proved

    for place in {0, max(len(proof.leaves) for proof in proofs) - 1}:
        dropped = [without_a_leaf(proof, min(place, len(proof.leaves) - 1)) for proof in proofs]
        assert not certificate_with(best, dropped).proved, "a leaf was dropped"
    if has_multipliers:
        spoiled = [with_multipliers(proof, lambda numbers: 1.7 * numbers) for proof in proofs]
        assert not certificate_with(best, spoiled).proved, "the multipliers were spoiled"
    if any(proof.branches for proof in proofs):
        assert not certificate_with(best, map(stopped_at_the_root, proofs)).proved, "the search stopped early"

    worse = worse or second_best(problem)
    assert objective(worse) > objective(best) * (1 + 1e-5)
    for forged in (proofs, evidence_of(worse).proofs, *forgeries(proofs)):
        certificate = certificate_with(worse, forged, problem)
        assert certificate.ok and not certificate.proved, "the second best came out proved"
        assert certificate.bound <= objective(best) * (1 + 1e-6), "a false bound"
    return best


def forgeries(proofs):
    """Proofs with senseless numbers, as a damaged file could hold."""
    random = np.random.default_rng(0)

    def one_changed(numbers):
        if len(numbers):
            numbers[random.integers(len(numbers))] = random.choice(HOSTILE)
        return numbers

    for number in HOSTILE:
        roots = map(stopped_at_the_root, proofs)
        yield [with_multipliers(root, lambda x, number=number: np.full(len(x), number)) for root in roots]
    yield [with_multipliers(proof, lambda numbers: numbers[:-1]) for proof in proofs]
    for _ in range(3):
        yield [with_multipliers(proof, one_changed) for proof in proofs]
        cuts = ([replace(b, cut=tuple(one_changed(np.array(b.cut)))) for b in p.branches] for p in proofs)
        yield [replace(proof, branches=tuple(new)) for proof, new in zip(proofs, cuts, strict=True)]
