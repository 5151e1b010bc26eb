"""A spec with every kind of declaration, and the command line without a new process."""

import sys
from types import SimpleNamespace

from shockspec.cli import main

EVERYTHING = """
title "All kinds"
data d { file = "d.csv" }
data fed "Severely adverse" { file = "fed.csv" }
variable hpi "House prices" = d.hpi as index
variable tbill "Bill rate" = d.tbill as rate
variable spread = d.baa - d.tbill as rate { floor = 0.5% }
variable gdp = d.gdp as level
variable jobs = d.jobs as level
model linear: varx { targets = [hpi, spread]; drivers = [tbill, gdp]; expect hpi falls with tbill }
model neural: rnn { targets = [hpi]; drivers = [tbill] }
model fat: tail { variable = hpi }
scenario rates_up { shock tbill by +300bp over 4; volatility tbill by +100% }
scenario bust { shock hpi by buffered(fat, 50) over 4; path gdp = [1, -2]; follow fed for tbill }
portfolio book {
  class "Property" { proxy = hpi }
  position homes { value = 20bn; class = "Property"; price = hpi }
  position bonds { value = 5bn; yield = [tbill, spread]; duration = 4 }
}
network net {
  event A { pnl = -1bn }; event B { pnl = ahead.rates_up }; event C
  A -> [B, C]
  P(A) = 1%; P(B | A, not C) in 10%..20%; P(C) >= 2 * P(A); B excludes C
  when A, B { pnl = -5m }
}
run look: describe { variables = [hpi, gdp] }
run ahead: simulate { models = [linear]; scenarios = [rates_up, bust]; portfolio = book }
run grid: sweep { run = ahead; vary tbill by [+100bp, +200bp] over 4 }
run skill: validate { models = [linear]; origins = 2003Q4..2018Q4 }
run breach: reverse { model = linear; portfolio = book; loss = 4bn }
run tails: quantiles { model = fat; odds = [50] }
run weighed: coherent { network = net; query both = P(A, B) }
run crisis: replay { portfolio = book; period = 2007..2009 }
run daily: var { portfolio = book }
run record: backtest { portfolio = book }
"""


def command_line(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["shockspec", *map(str, arguments)])
        code = 0
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return call
