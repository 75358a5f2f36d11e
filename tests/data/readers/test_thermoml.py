"""The documents here are written for these tests; their values are not measurements."""

import pytest

import workbench
from workbench import InputError, read_dataset

COMPOUNDS = {
    1: ("water", "H2O"),
    2: ("chloromagnesite", "Cl2Mg"),
    3: ("sucrose", "C12H22O11"),
    4: ("sodium chloride", "ClNa"),
}


def number(n):
    return f"<RegNum><nOrgNum>{n}</nOrgNum></RegNum>"


def block(components, name, points, composition="Molality, mol/kg", of="", phases="", uncertainty=("", "")):
    """Each point is (T, composition or None, value)."""
    variables = [("<eTemperature>Temperature, K</eTemperature>", "")]
    if points[0][1] is not None:
        variables.append(
            (f"<eComponentComposition>{composition}</eComponentComposition>", number(components[-1]))
        )
    text = "".join(f"<Component>{number(n)}</Component>" for n in components)
    text += f"""<Property><nPropNumber>1</nPropNumber><Property-MethodID><PropertyGroup><Group>
        <ePropName>{name}</ePropName>
        </Group></PropertyGroup>{of}</Property-MethodID><PropUncertainty>{uncertainty[0]}</PropUncertainty></Property>{phases}
        <Constraint><ConstraintID><ConstraintType><ePressure>Pressure, kPa</ePressure></ConstraintType>
        </ConstraintID>
        <nConstraintValue>200</nConstraintValue></Constraint>"""
    for i, (kind, owner) in enumerate(variables):
        text += f"<Variable><nVarNumber>{i}</nVarNumber><VariableID>"
        text += f"<VariableType>{kind}</VariableType>{owner}</VariableID></Variable>"
    for *state, value in points:
        text += "<NumValues>" + "".join(
            f"<VariableValue><nVarNumber>{i}</nVarNumber><nVarValue>{v}</nVarValue></VariableValue>"
            for i, v in enumerate(state)
            if v is not None
        )
        text += f"<PropertyValue><nPropNumber>1</nPropNumber><nPropValue>{value}</nPropValue>"
        text += f"<PropUncertainty>{uncertainty[1]}</PropUncertainty></PropertyValue></NumValues>"
    return f"<PureOrMixtureData>{text}</PureOrMixtureData>"


def document(*blocks):
    compounds = "".join(
        (
            f"<Compound>{number(n)}<sCommonName>{name}</sCommonName><sFormulaMolec>{formula}</sFormulaMolec></Compound>"
        )
        for n, (name, formula) in COMPOUNDS.items()
    )
    citation = (
        "<Citation><sTitle>A test "
        "document</sTitle><yrPubYr>2020</yrPubYr><sDOI>10.0000/test</sDOI></Citation>"
    )
    return (
        '<?xml version="1.0"?><DataReport '
        f'xmlns="http://www.iupac.org/namespaces/ThermoML">{citation}{compounds}{"".join(blocks)}</DataReport>'
    )


def test_densities_osmotic_coefficients_and_solubilities(write):
    expanded = ("<nUncertLevOfConfid>95</nUncertLevOfConfid>", "<nExpandUncertValue>0.4</nExpandUncertValue>")
    crystal = f"<PhaseID><ePhase>Crystal</ePhase>{number(4)}</PhaseID>"
    text = document(
        block([1, 2], "Mass density, kg/m3", [(298.15, 1, 1070)], uncertainty=expanded),
        block([1, 3], "Mass density, kg/m3", [(298.15, 1, 1100), (308.15, 1, 1096)]),
        block(
            [1, 4],
            "Osmotic coefficient",
            [(298.15, 0.1, 0.93)],
            "Mass fraction",
            uncertainty=("", "<nStdUncertValue>.002</nStdUncertValue>"),
        ),
        block([1, 4], "Mass fraction", [(323.15, None, ".2702")], of=number(4), phases=crystal),
        block([1, 2], "Speed of sound, m/s", [(298.15, 1, 1600)]),
    )
    dataset = read_dataset(write(text, "test.xml"))
    density, osmotic, solubility, sound = (row for _, row in dataset.frame.iterrows())
    assert sound["sound_speed_m_s"] == 1600
    assert (density["solute"], density["p_MPa"], density["rho_kg_m3"], density["u_rho_kg_m3"]) == (
        "MgCl2",
        0.2,
        1070,
        0.2,
    )
    assert (osmotic["m_mol_kg"], osmotic["u_osmotic"]) == pytest.approx((1.9012, 0.002), abs=1e-4)
    assert (solubility["solid"], round(solubility["m_mol_kg"], 3)) == ("NaCl", 6.335)
    assert dataset.record.doi == "10.0000/test"
    assert "passed over 2 points: Mass density, kg/m3 of water + sucrose" in dataset.notices[0]


def test_a_solid_that_is_not_identified_is_flagged(write):
    phases = "<PhaseID><ePhase>Crystal of intercomponent compound 1</ePhase></PhaseID>"
    frame = read_dataset(
        write(
            document(block([1, 2], "Mass fraction", [(298.15, None, 0.35)], of=number(2), phases=phases)),
            "a.xml",
        )
    ).frame
    assert "does not identify" in frame["flag"][0]


@pytest.mark.parametrize("against", [None, "rowland-mgcl2"])
@pytest.mark.slow
def test_impossible_densities_are_read_as_written_and_called_discordant(write, against):
    path = write(
        document(block([1, 2], "Mass density, kg/m3", [(288.15 + 5 * i, 3, 1024 - 2 * i) for i in range(7)])),
        "wrong.xml",
    )
    assert read_dataset(path).frame["rho_kg_m3"][0] == 1024
    verdicts = workbench.compare(
        [path, "alghafri2012_volume", "gates_wood1985_volume"], solute="MgCl2", against=against
    ).sources["verdict"]
    assert [verdict.split()[0] for verdict in verdicts] == ["discordant:", "agrees", "agrees"]


def test_a_document_with_nothing_usable_says_what_it_holds(write):
    with pytest.raises(InputError, match="sucrose"):
        read_dataset(write(document(block([1, 3], "Mass density, kg/m3", [(298.15, 1, 1100)])), "a.xml"))


def test_an_invariant_point_is_joined_from_two_blocks_and_its_hydrate_named(write):
    phases = f"<PhaseID><ePhase>Crystal</ePhase>{number(4)}</PhaseID>"
    phases += "<PhaseID><ePhase>Crystal of intercomponent compound 1</ePhase></PhaseID>"
    halves = [
        block(
            [1, 2, 4],
            "Molality, mol/kg",
            [(298.15, None, m), (323.15, None, m + 0.1)],
            of=number(n),
            phases=phases,
        )
        for n, m in ((2, 5.7), (4, 0.1))
    ]
    table = read_dataset(write(document(*halves), "a.xml"), solids={"1": "bischofite"}).table
    assert table[["m_NaCl_mol_kg", "m_MgCl2_mol_kg"]].to_numpy().ravel() == pytest.approx(
        [0.1, 5.7, 0.2, 5.8]
    )
    assert set(table["solid"] + table["flag"]) == {"NaCl+MgCl2.6H2O"}


def test_vapour_pressures_and_boiling_points(write):
    text = document(
        block([1, 4], "Vapor or sublimation pressure, kPa", [(298.15, 1, 3.064)]),
        block([1, 4], "Boiling temperature at pressure P, K", [(0, 1, 394.5)]),
    )
    table = read_dataset(write(text, "a.xml")).table
    assert table[["T_K", "psat_MPa"]].to_numpy().ravel() == pytest.approx([298.15, 0.003064, 394.5, 0.2])


@pytest.mark.slow
def test_a_fit_has_no_notice_of_another_solutes_rows(write):
    twice = [(298.15, 1, 1036), (298.15, 1, 1036)]
    densities = [(298.15, m, 997 + 74 * m - 2 * m * m) for m in (0.2, 0.5, 1, 2)]
    path = write(
        document(*(block([1, n], "Mass density, kg/m3", own) for n, own in ((4, twice), (2, densities)))),
        "paper.xml",
    )
    for salt, is_said in (("NaCl", True), ("MgCl2", False)):
        (dataset,) = workbench.fit(path, solute=salt).datasets
        assert any("repeated rows" in notice for notice in dataset.notices) == is_said
