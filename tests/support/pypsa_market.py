"""Plain markets in PyPSA, written from the model's description and not from `dispatch`.

A unit is a bus that its bid's steps feed, and a link from there to its zone, which PyPSA ramps and commits. An
interface is the link into the bus of its zones. A requirement is a load on a bus of its own, and a link takes each
product of each zone to every requirement that it meets, so that PyPSA, and no sum of ours, prices the product. Only the
room that services take in a unit, and RTC's lead times, are constraints of our own.

Building a model takes far longer than solving one, so many markets are islands in one network.
"""

from collections import defaultdict

import pandas as pd
import pypsa
from xarray import DataArray

from tests.support.market_facts import MEETS, SHORTAGE_PRICES

PLENTY = 10_000
pypsa.options.api.legacy_string_dtype = True
STATE = "state"  # the bus outside every interface
ENERGY = "energy"
SOLVER = {"output_flag": False, "threads": 1, "mip_rel_gap": 0, "mip_allow_restart": False}
# On markets this small, the heuristics take longer than the search.
SOLVER |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}


class Islands:
    def __init__(self, steps, commits=False):
        self.steps, self.commits = steps, commits
        self.rows = defaultdict(dict)
        self.units = {}

    def add_market(self, island, facts):
        self.island, self.facts = island, facts
        zones = sorted({each["zone"] for each in facts.of["zone_load"]})
        self._add_grid(zones)
        self._add_requirements(zones)
        for name, resource in facts.resources.items():
            self._add_unit(name, resource)

    def add_traders(self, prices, spread):
        """Lets anyone buy or sell at the last market's buses, at `spread` worse than each step's price."""
        for bus, own in prices.items():
            self._supply(("seller", *bus), bus, [price + spread for price in own])
            self._supply(("buyer", *bus), bus, [price - spread for price in own], p_min_pu=-1, p_max_pu=0)

    def solve(self):
        self.network = network = pypsa.Network(snapshots=range(len(self.steps)), ignore_standard_types=True)
        network.snapshot_weightings["objective"] = [(end - start) / 3600 for start, end in self.steps]
        for component, rows in self.rows.items():
            self._add_all(component, rows)
        model = network.optimize.create_model(include_objective_constant=False, consistency_check=False)
        self._add_room_for_services(model)
        if self.commits:
            self._add_lead_times(model)
        # PyPSA's own `solve_model` would go on to spend seconds on the topology of each bus.
        _, ending = model.solve("highs", io_api="direct", set_names=False, **SOLVER)
        assert ending == "optimal"

    def costs(self):
        """By island: the terms of PyPSA's own objective."""
        model, costs = self.network.model, defaultdict(float)
        terms = model.objective.flat
        weights = terms.groupby("vars")["coeffs"].sum()
        for _, variable in model.variables.items():
            solved = variable.solution.to_pandas()
            terms = solved * weights.reindex(variable.labels.values.ravel()).to_numpy().reshape(solved.shape)
            for name, dollars in terms.sum().items():
                costs[name.partition("/")[0]] += dollars
        return costs

    def prices(self):
        """By island and bus: the shadow price of its balance in each step, for an hour."""
        balances = (each for name, each in self.network.model.constraints.items() if name.endswith("nodal_balance"))
        duals = pd.concat([each.dual.transpose("snapshot", ...).to_pandas() for each in balances], axis=1)
        hourly = duals.div(self.network.snapshot_weightings["objective"], axis=0)
        return {tuple(name.split("/")): prices for name, prices in hourly.to_dict("list").items()}

    def _add_grid(self, zones):
        outer = (STATE, ENERGY)
        self._add("Bus", outer)
        self._supply(("unserved",), outer, SHORTAGE_PRICES[ENERGY])
        self._supply(("surplus",), outer, -SHORTAGE_PRICES["surplus"], p_min_pu=-1, p_max_pu=0)
        innermost = dict.fromkeys(zones, outer)
        for interface in sorted(self.facts.of["interface"], key=lambda each: -len(each["zones"])):
            inner = (interface["interface"], ENERGY)
            (outer,) = {innermost[zone] for zone in interface["zones"]}
            innermost |= dict.fromkeys(interface["zones"], inner)
            self._add("Bus", inner)
            self._link(("into", *inner), outer, inner, p_min_pu=-1, p_max_pu=interface["limit_mw"] / PLENTY)
            self._link(("overload", *inner), outer, inner, marginal_cost=SHORTAGE_PRICES["interface"])
        for zone, outer in innermost.items():
            bus = (zone, ENERGY)
            self._add("Bus", bus)
            self._link(("into", *bus), outer, bus, p_min_pu=-1)
            self._add("Load", bus, bus=self._name(bus), p_set=[self.facts.load([zone], step) for step in self.steps])

    def _add_requirements(self, zones):
        wanted = {("needs", each["product"], each.get("region", STATE)): each for each in self.facts.of["requirement"]}
        for bus, each in wanted.items():
            self._add("Bus", bus)
            self._add("Load", bus, bus=self._name(bus), p_set=each["mw"])
            self._supply(("short", *bus), bus, each.get("shortage_price", SHORTAGE_PRICES[each["product"]]))
            self._supply(("spare", *bus), bus, 0, p_min_pu=-1, p_max_pu=0)
        for zone in zones:
            for product, meets in MEETS.items():
                met = [b for b, each in wanted.items() if each["product"] in meets and zone in each.get("zones", zones)]
                self._add("Bus", (zone, product))
                # It runs backwards too, so that a product that nobody offers in a zone still has only one price.
                self._link(("counts", zone, product), (zone, product), *met, p_min_pu=-1)

    def _add_unit(self, name, resource):
        size, ramp, zone = resource["uol_mw"], resource["ramp_mw_per_min"], resource["zone"]
        bids = [self.facts.bid(name, start) for start, _ in self.steps]
        minimum, now, minutes = bids[0]["min_gen_mw"], self.facts.scanned[name], resource.get("start_minutes")
        upper = [self.facts.upper_limit(name, start) for start, _ in self.steps]
        self._add("Bus", (name,))
        # Minimum generation comes first whatever its price: it is offered as the first step is, and the rest of its
        # price is the cost of being on.
        first = [bid["steps"][0][1] for bid in bids]
        standing = [minimum * (bid["min_gen_price"] - price) for bid, price in zip(bids, first, strict=True)]
        for number in range(max(len(bid["steps"]) for bid in bids)):
            blocks = [_block(bid["steps"], number) for bid in bids]
            shares = [mw / PLENTY for mw, _ in blocks]
            self._supply((name, f"step {number}"), (name,), [price for _, price in blocks], p_max_pu=shares)
        ramps = [ramp * (end - start) / 60 / size for start, end in self.steps]
        link = {"p_nom": size, "p_init": now, "ramp_limit_up": ramps, "ramp_limit_down": ramps}
        link |= {"p_min_pu": minimum / size, "p_max_pu": [mw / size for mw in upper]}
        commits = bool(self.commits and minutes)
        if commits:
            run = 4 * resource["min_run_h"]
            link |= {"committable": True, "start_up_cost": bids[0]["startup_cost"], "stand_by_cost": standing}
            link |= {"min_up_time": run, "up_time_before": run if now else 0, "down_time_before": 0 if now else 1}
        elif now:
            self._supply((name, "on"), (name,), standing, p_nom=1, p_min_pu=1, sign=0)
        else:
            link |= {"p_min_pu": 0, "p_max_pu": 0}
        self._link((name,), (name,), (zone, ENERGY), **link)

        offered = [min(5 * ramp, bid.get("regulation_mw", size)) / PLENTY for bid in bids]
        costs = [bid.get("regulation_price", 0) for bid in bids]
        self._supply((name, "regulation"), (zone, "regulation"), costs, p_max_pu=offered)
        most = {"spin10": 10 * ramp, "sync30": 30 * ramp}
        most |= {"nonsync10": size * (minutes == 10), "nonsync30": size * (minutes == 30)}
        for product, mw in most.items():
            self._supply((name, product), (zone, product), 0, p_nom=mw)
        self.units[self._name((name,))] = {
            "upper": upper,
            "minimum": minimum,
            "ramp": ramp,
            "running": float(now > 0),
            "commits": commits,
            # The first step in which RTC may change its status (MST 4.4.1.4).
            "lead": 2 if minutes == 30 and not now else 1,
        }

    def _add_room_for_services(self, model):
        names = pd.Index(self.units, name="name")

        def given(field):
            return DataArray(self._by_step({name: unit[field] for name, unit in self.units.items()}))

        def held(product):
            return model["Generator-p"].sel(name=[f"{name}/{product}" for name in names]).assign_coords(name=names)

        output, regulation, spinning = (
            model["Link-p"].sel(name=names),
            held("regulation"),
            held("spin10") + held("sync30"),
        )
        upper, on = given("upper"), given("running")
        if self.commits:
            on = model["Link-status"].to_linexpr().reindex(name=names).fillna(0) + on.where(
                ~given("commits").astype(bool), 0
            )
        model.add_constraints(output + regulation + spinning - on * upper <= 0, name="under the upper limit")
        model.add_constraints(output - regulation - on * given("minimum") >= 0, name="above minimum generation")
        model.add_constraints(spinning <= 30 * given("ramp"), name="thirty minutes of ramp")
        model.add_constraints(held("nonsync10") + held("nonsync30") + on * upper <= upper, name="only while off")

    def _add_lead_times(self, model):
        status = model["Link-status"]
        names = status.indexes["name"]
        early = self._by_step({name: self.network.snapshots < self.units[name]["lead"] for name in names})
        running = pd.Series([self.units[name]["running"] for name in names], names)
        model.add_constraints(status == running, name="lead times", mask=early > 0)

    def _add_all(self, component, rows):
        """A list is a series by step. It is set directly, which is far quicker than through `add`."""
        table, static, series = self.network.components[component], defaultdict(dict), defaultdict(dict)
        for name, row in rows.items():
            for column, value in row.items():
                (series if isinstance(value, list) else static)[column][name] = value
        defaults = table.defaults["default"]
        absent = {column: defaults.get(column, "" if column.startswith("bus") else 1) for column in static}
        columns = {column: [own.get(name, absent[column]) for name in rows] for column, own in static.items()}
        self.network.add(component, list(rows), **columns)
        for column, own in series.items():
            table.dynamic[column] = self._by_step(own)

    def _by_step(self, cells):
        return pd.DataFrame(cells, self.network.snapshots, pd.Index(list(cells), name="name"), dtype=float)

    def _name(self, parts):
        return "/".join((self.island, *parts))

    def _add(self, component, name, **attributes):
        self.rows[component][self._name(name)] = attributes

    def _supply(self, name, bus, price, p_nom=PLENTY, **attributes):
        self._add("Generator", name, bus=self._name(bus), marginal_cost=price, p_nom=p_nom, **attributes)

    def _link(self, name, *buses, p_nom=PLENTY, **attributes):
        ports = {f"bus{number}": self._name(bus) for number, bus in enumerate(buses)}
        ports |= {f"efficiency{number}": 1.0 for number in range(2, len(buses))}
        self._add("Link", name, p_nom=p_nom, **ports, **attributes)


def _block(steps, number):
    """The MW and price of a bid's step, if it has so many."""
    if number >= len(steps):
        return 0, 0
    return steps[number][0] - (steps[number - 1][0] if number else 0), steps[number][1]
