import dataclasses
import math

import numpy as np
import pytest
from qiskit.quantum_info import Choi, random_quantum_channel
from scipy.special import jn_zeros

from qiskit_qtel import (
    BranchTable,
    InputError,
    QtelWarning,
    Receiver,
    Source,
    bare_code,
    binary_visibility,
    branch_retentions,
    branch_table,
    charge_haar_code,
    detector_probabilities,
    disc_visibility,
    fisher_information,
    quantum_fisher_information,
    retention,
    solve_recoveries,
    worst_direction_ratio,
)
from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.channels import images_of_choi
from qiskit_qtel.fisher.covariant import has_closed_form
from qiskit_qtel.fisher.retention import pair_information
from qiskit_qtel.fisher.source import visibility_tangents

G0 = 0.3 + 0.4j
LOSSLESS = lossless_table()
QFI = np.array([[1.12, 0.16], [0.16, 1.213333]])
FLAWED_SOURCE = Source(
    mean_photons=0.05,
    fraction_at_a=0.3,
    capture_efficiency=0.8,
    capture_coherence=0.9 * np.exp(0.4j),
)
FLAWED_RECEIVER = Receiver(
    phases=(0.1, 1.0, 2.5),
    weights=(0.5, 0.2, 0.3),
    reference_efficiency=0.7,
    reference_fraction_at_a=0.6,
    reference_purity=0.9,
    detector_efficiency=0.8,
    dark_count=0.01,
)


@pytest.fixture(scope="module")
def tables():
    solved = solve_recoveries([charge_haar_code(3, seed=1), charge_haar_code(4, seed=2)])
    return [branch_table(recoveries, 0.3, engine="exact") for recoveries in solved]


def general_table(seed):
    images = [
        images_of_choi(Choi(random_quantum_channel(2, seed=2 * seed + i)).data) for i in (0, 1)
    ]
    return BranchTable(1, [0, 1], [0.6, 0.4], images)


def test_the_papers_lossless_matrices_and_efficiencies():
    qfi = quantum_fisher_information(Source().state(G0), visibility_tangents(Source()))
    assert qfi == pytest.approx(QFI, abs=1e-6)
    two = fisher_information(
        LOSSLESS, LOSSLESS, G0, receiver=Receiver(phases=(0, math.pi / 2), mixing=0)
    )
    four = fisher_information(LOSSLESS, LOSSLESS, G0, receiver=Receiver(mixing=0))
    assert two == pytest.approx(np.diag([0.274725, 0.297619]), abs=1e-6)
    assert worst_direction_ratio([two, four], qfi / 2) == pytest.approx([0.4314, 0.4642], abs=5e-5)


def test_the_sign_of_the_imaginary_part():
    given = detector_probabilities(
        LOSSLESS, LOSSLESS, G0, receiver=Receiver(phases=[math.pi / 2], mixing=0)
    )
    assert given[0, 0, 0, 1:3, 1:3] == pytest.approx(np.array([[1.4, 0.6], [0.6, 1.4]]) / 8)


def test_imbalance_capture_and_reference_follow_the_papers_formula():
    source, phase = FLAWED_SOURCE, 0.7
    receiver = dataclasses.replace(
        FLAWED_RECEIVER, phases=[phase], weights=None, mixing=0, detector_efficiency=1, dark_count=0
    )
    kappa, nu = 0.3, 0.9 * 2 * math.sqrt(0.6 * 0.4)
    along = 0.9 * np.array([math.cos(phase - 0.4), math.sin(phase - 0.4)])
    a, b = kappa * 0.4 + (1 - kappa) * 0.6, math.sqrt(kappa * (1 - kappa)) * nu * along @ [0.3, 0.4]
    expected = (
        0.05 * 0.8 * 0.7 * kappa * (1 - kappa) * nu**2 * a / (a**2 - b**2) * np.outer(along, along)
    )
    assert fisher_information(
        LOSSLESS, LOSSLESS, G0, source=source, receiver=receiver
    ) == pytest.approx(expected)


def test_maps_without_a_closed_form_are_summed_as_their_twin_is():
    nodes = []
    for seed in (1, 2):
        choi = [Choi(random_quantum_channel(2, seed=10 * seed + k)).data for k in range(2)]
        images = np.reshape(choi, (2, 2, 2, 2, 2)).swapaxes(2, 3)
        nodes.append(BranchTable(1, [0, 1], [0.3, 0.7], images))
    setting = {"source": FLAWED_SOURCE, "receiver": FLAWED_RECEIVER}
    slow = pair_information(nodes[0].maps, nodes[1].maps, G0, *setting.values()).sum(axis=(0, 1))
    assert fisher_information(*nodes, G0, **setting) == pytest.approx(slow, rel=1e-10)


def test_a_click_error_in_closed_form():
    """Reference and star give one photon at each node half the time, or else two at one."""
    e, bare = 0.1, BranchTable(1, [0], [1.0], np.eye(4).reshape(1, 2, 2, 2, 2))
    single, contrast = (1 - e) ** 2 + e**2, (1 - e) ** 2 - e**2
    background = single**2 / 8 + (e * (1 - e)) ** 2 / 2
    receiver = Receiver(mixing=0, click_error=e)
    expected = 4 * (contrast**2 / 8) ** 2 / background / 2
    assert fisher_information(bare, bare, 0, receiver=receiver) == pytest.approx(
        expected * np.eye(2)
    )


def test_the_stored_qfi_follows_the_papers_formula():
    source = dataclasses.replace(FLAWED_SOURCE, capture_coherence=1)
    qfi = quantum_fisher_information(source.state(G0), 0.04 * visibility_tangents(source))
    assert qfi == pytest.approx(0.04 * 4 * 0.3 * 0.7 * QFI, abs=1e-7)


@pytest.mark.parametrize(
    ("source", "receiver"), [(Source(), Receiver()), (FLAWED_SOURCE, FLAWED_RECEIVER)]
)
def test_the_closed_form_equals_the_sum_over_all_outcomes(tables, source, receiver):
    a, b = tables
    assert has_closed_form(a.images, a.probabilities)
    pairs = pair_information(a.images, b.images, G0, source, receiver)
    slow = np.einsum("a,b,abmn->mn", a.probabilities, b.probabilities, pairs)
    assert fisher_information(a, b, G0, source=source, receiver=receiver) == pytest.approx(
        slow, rel=1e-12
    )


def test_general_channels_and_nuisance_against_finite_differences():
    a, b = general_table(1), general_table(2)

    def joint(re, im, flux, share):
        source = dataclasses.replace(FLAWED_SOURCE, mean_photons=flux, fraction_at_a=share)
        given = detector_probabilities(
            a, b, complex(re, im), source=source, receiver=FLAWED_RECEIVER
        )
        return np.einsum(
            "a,b,p,abpij->abpij", a.probabilities, b.probabilities, FLAWED_RECEIVER.weights, given
        ).ravel()

    point = np.array([0.3, 0.4, 0.05, 0.3])
    assert joint(*point).sum() == pytest.approx(1)
    slopes = (
        np.array([joint(*point + step) - joint(*point - step) for step in 1e-5 * np.eye(4)]) / 2e-5
    )
    full = slopes / joint(*point) @ slopes.T
    setting = {"source": FLAWED_SOURCE, "receiver": FLAWED_RECEIVER}
    assert fisher_information(a, b, G0, **setting) == pytest.approx(full[:2, :2], rel=1e-5)
    remaining = fisher_information(a, b, G0, nuisance=["flux", "imbalance"], **setting)
    assert remaining == pytest.approx(np.linalg.inv(np.linalg.inv(full)[:2, :2]), rel=1e-5)
    assert np.trace(remaining) < 0.999 * np.trace(full[:2, :2])


def test_detector_efficiency_and_dark_counts_in_closed_form():
    ideal = fisher_information(LOSSLESS, LOSSLESS, G0, receiver=Receiver(mixing=0))
    lossy = fisher_information(
        LOSSLESS, LOSSLESS, G0, receiver=Receiver(mixing=0, detector_efficiency=0.6)
    )
    assert lossy == pytest.approx(0.36 * ideal)
    dark = detector_probabilities(
        LOSSLESS, LOSSLESS, 0, source=Source(mean_photons=1e-9), receiver=Receiver(dark_count=0.1)
    )
    # The reference gives one node a count, and exactly one of the other's detectors adds one.
    assert dark[0, 0, 0, 1, 1] == pytest.approx(0.5 * 0.9**2 * 0.1 * 0.9)


@pytest.mark.parametrize("erasure", [0, 0.3, 1])
@pytest.mark.parametrize("source", [Source(), FLAWED_SOURCE])
def test_bare_storage_keeps_the_square_of_the_survival(erasure, source):
    table = branch_table(solve_recoveries([bare_code()])[0], erasure)
    assert retention(table, table, source=source) == pytest.approx((1 - erasure) ** 2, abs=1e-12)


def test_branch_retentions_average_to_the_retention(tables):
    for table, values in zip(tables, branch_retentions(*tables), strict=True):
        assert values @ table.probabilities == pytest.approx(retention(*tables))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fisher_information(LOSSLESS, LOSSLESS, 1), "magnitude 1"),
        (lambda: fisher_information(LOSSLESS, LOSSLESS, np.nan), "not a finite"),
        (
            lambda: retention(LOSSLESS, LOSSLESS, receiver=Receiver(phases=(0, math.pi))),
            "quadrature",
        ),
        (lambda: retention(LOSSLESS, LOSSLESS, nuisance=["flux"]), "heralded light has no flux"),
        (lambda: retention(LOSSLESS, LOSSLESS, work_points=[]), "no work points"),
        (lambda: retention(LOSSLESS, bare_code()), "Instrument is needed"),
        (lambda: Source(mean_photons=0), "no signal"),
        (lambda: Source(mean_photons=1e-31), "no star is as faint"),
        (lambda: Source(fraction_at_a=1), "no light"),
        (lambda: Receiver(weights=(1, 1, 1, 1)), "sum of 1"),
        (lambda: disc_visibility(1, baseline=1, wavelength=0), "wavelength"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_stars_against_the_fourier_integral():
    radians, wavelength = math.radians(1 / 3.6e6), 8e-7
    across = np.linspace(-1, 1, 20_001)
    chords, fringes = np.sqrt(1 - across**2), 60 / wavelength * radians
    integral = chords @ np.exp(-2j * math.pi * fringes * across) / chords.sum()
    assert disc_visibility(2, baseline=60, wavelength=wavelength) == pytest.approx(
        integral, abs=1e-6
    )
    first_null = jn_zeros(1, 1) / math.pi * wavelength / (2 * radians)
    assert disc_visibility(2, baseline=first_null, wavelength=wavelength) == pytest.approx(
        [0], abs=1e-12
    )
    quarter = wavelength / (4 * 3 * radians)
    binary = binary_visibility(
        6, flux_ratio=0.5, baseline=quarter, wavelength=wavelength, position_angle=math.pi / 3
    )
    assert binary == pytest.approx((1 - 0.5j) / 1.5)


@pytest.mark.filterwarnings("error")
def test_magnitude_20_is_taken_and_fainter_light_warns_of_rounding():
    Source(mean_photons=7.9e-13)
    with pytest.warns(QtelWarning, match="rounding"):
        Source(mean_photons=1e-14)
