"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import re
from typing import Any

_MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
_EPILOG = """DATA is a file, a bundled dataset or doi:… (from NIST's ThermoML Archive). PARAMS is a JSON
file, a bundled set, a salt's formula or a PHREEQC database. STUDY is a TOML file or a bundled
study. `workbench list` shows what is bundled. To begin:

  workbench fit my_table.csv --out out/mine

or, to work in your browser:

  workbench app"""


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value.strip()


def _add_ion(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--ion",
        metavar="FORMULA=CHARGE",
        action="append",
        default=[],
        type=_ion,
        help="declare an ion that is not built in, such as BF4=-1",
    )


def _ion(text: str) -> tuple[str, int]:
    formula, charge = _assignment(text)
    if not (number := re.fullmatch(r"([-+]?)(\d)|(\d?)([-+])", charge)):
        raise argparse.ArgumentTypeError(f"{text!r} is not FORMULA=CHARGE, such as BF4=-1")
    return formula, int(f"{number[1] or number[4] or ''}{number[2] or number[3] or 1}")


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def _add_reading(parser: argparse.ArgumentParser, constants: bool = True) -> None:
    group = parser.add_argument_group("reading tables")
    group.add_argument(
        "--solute", metavar="S", help="use this solute's rows, or name the solute; NaCl,CaCl2 for a mixture"
    )
    _add_ion(group)
    group.add_argument("--sheet", help="a workbook's sheet, by name or number")
    group.add_argument("--encoding", help="the encoding of a text file, such as cp1252")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    pairs: dict[str, Any] = {"action": "append", "default": [], "type": _assignment}
    group.add_argument(
        "--column",
        metavar="HEADER=MEANING",
        help='what a column holds, such as "Temp=t/°C" or "Notes=ignore"',
        **pairs,
    )
    group.add_argument(
        "--set",
        metavar="HEADER=VALUE",
        help='a value for every row, such as "p/bar=20" or solid=NaCl'
        + ("" if constants else "; without --at, the values of a formula's own variable, such as x=1,2"),
        **pairs,
    )
    if constants:
        group.add_argument(
            "--solid",
            metavar="NAME=FORMULA",
            help="what a solid of the table is, or ThermoML's intercomponent compound N",
            **pairs,
        )
        group.add_argument("--temperature-scale", choices=["ITS-90", "IPTS-68"], help="IPTS-68 is converted")
        group.add_argument("--source", help="the source's name (default: the file's)")
        group.add_argument(
            "--laboratory", metavar="NAME", help="tables from the same laboratory share their errors"
        )
        for flag, what in (
            ("--T", "temperature in K, or as 25C"),
            ("--p", "pressure in MPa, or as 1bar, or sat"),
            ("--m", "molality in mol/kg"),
        ):
            group.add_argument(flag, help=f"{what}, for a table that has none")


def _add_solute(parser: argparse.ArgumentParser) -> None:
    _add_ion(parser)
    parser.add_argument(
        "--solute",
        metavar="S",
        help="the salts or ions to take from a database or a large set, such as NaCl,KCl or Na,K,Cl,SO4",
    )


def _add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--use-flagged", action="store_true", help="use flagged rows of the tables named here too"
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")


def _add_parameter(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--parameter",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a starting value such as a=1; with bounds, a=1,min=0,max=5; fixed, a=1,vary=false; "
        'tied, "b=2*a"',
    )


def _add_statistics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--errors",
        choices=["sources", "stated"],
        help="estimate each source's errors (default), or weight as stated, which is ordinary least squares",
    )
    parser.add_argument(
        "--loss",
        choices=["linear", "huber", "soft_l1", "cauchy"],
        help="any loss but linear gives outliers less weight",
    )


def _add_rank(rank: argparse.ArgumentParser) -> None:
    rank.add_argument("what", nargs="*", metavar="DATA", help="the tables to fit, or a study")
    rank.add_argument("--data", metavar="DATA", help="the tables to fit, as an option", **_MANY)
    rank.add_argument(
        "--model",
        metavar="NAME|FORMULA",
        action="append",
        default=[],
        help='once for each rival; a label may lead it, as in "Masson: Vphi_cm3_mol = a + b*sqrt(m_mol_kg)"',
    )
    _add_parameter(rank)
    rank.add_argument("--quantity", metavar="COLUMN", help="the one to judge by, if the models share several")
    _add_statistics(rank)
    rank.add_argument("--use-flagged", action="store_true", help="use flagged rows too")
    rank.add_argument("--out", metavar="DIR", help="also write a report, with the residuals side by side")
    _add_reading(rank)


def _add_fit(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("what", nargs="*", metavar="STUDY|DATA", help="a study, or tables to fit")
    fit.add_argument("--add", metavar="DATA", help="new tables, fitted together with the study's", **_MANY)
    fit.add_argument(
        "--model",
        metavar="NAME|FORMULA",
        help='a built-in model, or a formula such as "y = a + b*x" (default: the model that suits the data)',
    )
    _add_parameter(fit)
    fit.add_argument("--data", metavar="DATA", help="the tables to fit, as an option", **_MANY)
    fit.add_argument("--prior", metavar="PARAMS", help="a parameter set to rely on where there are no data")
    fit.add_argument(
        "--start", metavar="PARAMS", help="parameter sets that supply starting and fixed values", **_MANY
    )
    fit.add_argument(
        "--prior-width", type=float, metavar="X", help="a factor on the standard deviation of the prior"
    )
    fit.add_argument(
        "--terms", choices=["auto", "all", "supported"], help="which terms to fit (default: auto)"
    )
    _add_statistics(fit)
    fit.add_argument("--bootstrap", type=int, metavar="N", help="N refits to sources drawn with replacement")
    fit.add_argument("--seed", type=int, help="for the bootstrap (default: 0)")
    fit.add_argument(
        "--profile", action="store_true", default=None, help="profile intervals, for nonlinear models"
    )
    fit.add_argument(
        "--no-checks",
        dest="checks",
        action="store_false",
        default=None,
        help="only fit: skip the checks, diagnostics and validation",
    )
    _add_out(fit)
    _add_reading(fit)


def _add_predict(predict: argparse.ArgumentParser) -> None:
    predict.add_argument(
        "params", metavar="PARAMS", help="the parameter set to evaluate, or a salt such as NaNO3"
    )
    predict.add_argument("--at", metavar="FILE", help="a table of states, or a sheet of analyses")
    predict.add_argument("--T", metavar="LIST", help="temperatures in K or with a unit, such as 298.15,50C")
    predict.add_argument(
        "--p", metavar="LIST", help="pressures in MPa or with a unit, such as 10,1bar; or sat"
    )
    predict.add_argument(
        "--m",
        metavar="LIST",
        action="append",
        default=[],
        help="molalities; for a mixture, --m NaCl=1,2 --m CaCl2=0.5, or by ion, --m Na=0.49,Cl=0.57",
    )
    predict.add_argument("--X", metavar="LIST", help="mole fractions")
    for flag, what in (
        ("--mass-percent", "per cent of the mass of the solution"),
        ("--w", "mass fractions"),
        ("--molarity", "mol/L, at the state's own T and p"),
        ("--mg-per-L", "mg/L, by ion or by salt"),
    ):
        predict.add_argument(
            flag, metavar="LIST", action="append", default=[], help=f"{what}; for a mixture, as for --m"
        )
    predict.add_argument("--columns", metavar="LIST", help="give only these, such as rho_kg_m3,a_w")
    predict.add_argument("--balance", metavar="ION", help="change this ion so that the charges balance")
    predict.add_argument(
        "--litre-at", metavar="T", help="where amounts of ions per litre were measured, such as 20C"
    )
    predict.add_argument(
        "--paired", action="store_true", help="take the lists side by side, not in every combination"
    )
    predict.add_argument(
        "--convention",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        type=_assignment,
        help="change a convention of the model, such as volume_equation=eq9",
    )
    _add_reading(predict, constants=False)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="workbench",
        description="Fit, reproduce and compare thermodynamic models of aqueous electrolytes.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="show the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name, help=summary, description=summary.capitalize() + ".", allow_abbrev=False
        )
        own.add_argument("--verbose", action="store_true", help="also say what does not bear on the answer")
        return own

    _add_fit(command("fit", "fit a study or a model, and write its parameters and report"))
    _add_predict(command("predict", "evaluate a parameter set"))
    compare = command("compare", "judge sources against a parameter set or their consensus")
    compare.add_argument("data", nargs="+", metavar="DATA", help="the tables to compare, or a study")
    compare.add_argument(
        "--against", metavar="PARAMS", help="the reference (default: a fit of the other sources)"
    )
    compare.add_argument(
        "--model", metavar="NAME|FORMULA", help="the model of the consensus (default: by what was measured)"
    )
    _add_parameter(compare)
    _add_out(compare)
    _add_reading(compare)
    _add_rank(command("rank", "order rival equations by how well they predict data that are left out"))
    reproduce = command("reproduce", "recompute the papers' tables, figures and claims")
    reproduce.add_argument(
        "papers", nargs="*", metavar="PAPER", help="rowland, safarov, shibue, holmes or yang (default: all)"
    )
    reproduce.add_argument(
        "--out", default="reports", metavar="DIR", help="the folder for the results (default: reports)"
    )
    reproduce.add_argument(
        "--data", metavar="DATA", help="tables of KI, for Rowland & May's Figures 3, 9 and 10", **_MANY
    )
    reproduce.add_argument(
        "--download", action="store_true", help="also the claims that need files from NIST's archive"
    )
    show = command("show", "print a table as it was understood")
    show.add_argument("data", metavar="DATA", help="the table to read")
    _add_reading(show)
    isotherm = command("isotherm", "give saturation branches and invariant points")
    isotherm.add_argument("params", metavar="PARAMS", help="a parameter set that has solids")
    isotherm.add_argument(
        "--T",
        metavar="LIST",
        help="temperatures in K or with a unit (default: the parameter set's own; for one salt, all)",
    )
    isotherm.add_argument("--p", help="pressure in MPa, or with its unit (default: 1 atm)")
    _add_solute(isotherm)
    isotherm.add_argument(
        "--data", metavar="DATA", help="solubilities to draw on the diagram, or a study", **_MANY
    )
    isotherm.add_argument("--out", metavar="DIR", help="also draw the phase diagram")
    export = command("export", "write a parameter set for another program")
    export.add_argument("params", metavar="PARAMS", help="the parameter set to write")
    _add_solute(export)
    export.add_argument(
        "--format",
        required=True,
        choices=["phreeqc", "phreeqc-database", "latex", "csv"],
        help="phreeqc gives blocks to add to pitzer.dat",
    )
    listing = command("list", "say which bundled parameter set to use, or list everything that is bundled")
    listing.add_argument(
        "--all",
        action="store_true",
        help="list the datasets, models, sets, studies and papers, as a pipe does",
    )
    app = command("app", "open the workbench in your browser")
    app.add_argument("--port", type=_port, metavar="N", help="the port to listen on (default: any free one)")
    app.add_argument("--no-browser", action="store_true", help="only print the address")
    return parser
