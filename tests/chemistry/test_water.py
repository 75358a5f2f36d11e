import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iapws import IAPWS95
from iapws._iapws import _Dielectric

from workbench.chemistry import water
from workbench.chemistry.debye_huckel import g, g_jet, osmotic_slope, slopes
from workbench.chemistry.jet import Jet
from workbench.chemistry.permittivity import fernandez


@pytest.mark.parametrize(
    ("T", "p", "rho", "A_phi", "A_V"),
    [
        (298.15, 0.101325, 997.0476, 0.391267, 1.89787),
        (473.15, 30, 884.6166, 0.594910, 11.4247),
        (573.15, 100, 823.1712, 0.738169, 23.4065),
    ],
)
def test_reference_values(T, p, rho, A_phi, A_V):
    state = water.liquid(T, p)
    assert state.rho[0] == pytest.approx(rho, abs=5e-5)
    assert slopes(state)[0][0] == pytest.approx(A_phi, abs=5e-7)
    assert slopes(state)[1][0] == pytest.approx(A_V, abs=5e-5)


@given(st.one_of(st.floats(273.16, 623), st.floats(570, 623)), st.floats(0, 1))
@pytest.mark.slow
def test_density_and_permittivity_equal_iapws(T, share):
    p = 1.001 * float(water.saturation_pressure(T)) + 300 * share**3
    state = water.liquid(T, p)
    assert state.rho[0] == pytest.approx(IAPWS95(T=T, P=p).rho, rel=1e-9)
    assert fernandez(state)[0][0] == pytest.approx(_Dielectric(state.rho[0], T), rel=1e-10)


@pytest.mark.parametrize("T", [273.16, 373.15, 500, 623])
def test_saturation_equals_iapws(T):
    reference, p = IAPWS95(T=T, x=0), water.saturation_pressure(T)
    assert p == pytest.approx(reference.P, rel=1e-9)
    assert water.density(T, p)[0] == pytest.approx(reference.rho, rel=1e-9)


def test_never_steam():
    assert IAPWS95(T=373.15, P=0.1).rho < 1
    assert water.density(373.15, 0.1)[0] == pytest.approx(IAPWS95(T=373.15, x=0).rho, abs=1e-3)


@pytest.mark.parametrize(("T", "p"), [(298.15, 40), (600, 20)])
def test_thermal_properties_equal_iapws(T, p):
    reference = IAPWS95(T=T, P=p)
    assert np.ravel(water.thermal_properties(water.liquid(T, p))) == pytest.approx(
        [reference.h, reference.s, reference.cp], rel=1e-7
    )


def test_bradley_pitzer_slopes():
    state = water.liquid(298.15, 40)
    slope = osmotic_slope(state, "bradley-pitzer")
    assert slope.value[0] == pytest.approx(0.38422, abs=5e-6)
    assert 4 * 298.15 * slope.dx[0] == pytest.approx(0.7555, abs=5e-5)
    assert slopes(state, "bradley-pitzer")[1][0] == pytest.approx(1.724, abs=5e-4)


def test_g_is_smooth_where_its_series_takes_over():
    x = np.array([0, 0.1 - 1e-12, 0.1 + 1e-12])
    jet = g_jet(Jet(x, 1.0))
    assert g(x)[0] == 1
    for part in (jet.value, jet.dx, jet.dxx):
        assert part[1] == pytest.approx(part[2], rel=1e-9)


@given(st.floats(0.5, 3), st.floats(0.5, 3))
def test_jets_match_differences(x, y):
    def f(x, y):
        return (x * y + 2 / x).log() * (-x).exp() - y**1.5 / (1 + x)

    jet, h = f(Jet(x, 1.0), Jet(y, dy=1.0)), 1e-4
    left, middle, right = (f(Jet(x + k * h), Jet(y)).value for k in (-1, 0, 1))
    assert jet.dx == pytest.approx((right - left) / (2 * h), abs=1e-6)
    assert jet.dxx == pytest.approx((right - 2 * middle + left) / h**2, abs=1e-5)
    assert jet.dy == pytest.approx(
        (f(Jet(x), Jet(y + h)).value - f(Jet(x), Jet(y - h)).value) / (2 * h), abs=1e-6
    )
