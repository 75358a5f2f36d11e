"""One module per paper, with its claims and figures."""

PAPERS = {
    "rowland": "Rowland & May: volumes of MgCl2, CaCl2 and KI",
    "safarov": "Safarov: density and equation of state of CaCl2",
    "shibue": "Shibue: critical pressure of CaCl2",
    "holmes": "Shibue's program for Holmes's MgCl2 and CaCl2",
    "yang": "Yang: solubility of NaCl and KCl with CaCl2",
}
