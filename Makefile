PYTHON ?= python3
BIN := .venv/bin

.PHONY: reproduce lint check test docs fits pictures bench peers calibrate

reproduce: .venv/.installed
	$(BIN)/workbench reproduce

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint
	$(BIN)/pytest -n auto -q -m "not slow"

test: lint browser
	$(BIN)/pytest -n auto --dist loadgroup

docs: .venv/.installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs site

fits: .venv/.installed
	$(BIN)/python scripts/refit.py

pictures: .venv/.installed-test browser
	$(BIN)/workbench fit cacl2-volume --out out/pictures
	cp out/pictures/curves.png docs/figures/fit.png
	$(BIN)/workbench isotherm sea-salt-solubility --solute Na2SO4,MgSO4 --T 25C,60C,97C --out out/pictures \
		--data $(wildcard datasets/*_Na2SO4_MgSO4_solubility.csv)
	cp out/pictures/phase-diagram.png docs/figures/diagram.png
	$(BIN)/workbench rank safarov_volume --out out/pictures --model safarov-eos --model pitzer-volume \
		--model "Masson: t = T_K - 298.15; V0 = a0 + a1*t + a2*t^2 + (a3 + a4*t)*p_MPa; \
			S = s0 + s1*t + s2*t^2 + s3*p_MPa; Vphi_cm3_mol = V0 + S*sqrt(m_mol_kg)"
	cp out/pictures/residuals.png docs/figures/rank.png
	$(BIN)/python scripts/pictures.py
	$(BIN)/python -m scripts.picture_of_the_app

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks

peers: .venv/.installed-bench
	$(BIN)/python -m benchmarks peers

calibrate: .venv/.installed
	$(BIN)/python -m calibration

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# The browser tests need Chromium. It is installed where that takes no password; elsewhere they say that they are skipped.
.PHONY: browser
browser:
	@(command -v chromium || command -v chromium-browser || command -v google-chrome) >/dev/null || [ "$$(id -u)" != 0 ] || ! command -v apt-get >/dev/null \
		|| { apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium >/dev/null; }
