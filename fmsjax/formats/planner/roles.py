"""What a column may be to a planner's table, and the headers that say so."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import SECONDS, pieces_in, words_of

# A role's own name comes first, and then each group between bars. `No`, `ID` and the like may
# follow any of them, and so may units.
_HEADERS = {
    "job": "job_name | manufacturing_order production_order mo fertigungsauftrag "
    "| work_order wo shop_order | order auftrag auftragsnummer lot | sales_order",
    "part": "item product article sku artikel teil | part_name item_name product_name material",
    "operation": "op arbeitsgang vorgang ag | step seq sequence op_seq operation_sequence "
    "folge | task | position pos",
    "step_name": "operation_name op_name task_name activity process "
    "| op_description operation_description task_description",
    "label": "",
    "machine": "machine_name maschine machines eligible_machines alternative_machines "
    "compatible_machines allowed_machines possible_machines capable_machines candidate_machines "
    "| resource workstation station equipment",
    "alternatives": "alternative alternate alt_machine alt_machines alternate_machine "
    "alternate_machines alternative_machine alternative_work_centers alternative_work_center "
    "alternative_work_centres alternative_work_centre alternative_workcenters alt_work_center "
    "alternative_workstations alternative_workstation alternate_resources backup_machine",
    "center": "work_center work_centre centre wc machine_group machine_type "
    "workstation_type arbeitsplatz",
    "time": "processing_time process_time proc_time run_time run cycle_time unit_time piece_time "
    "operation_time machine_time travel_time bearbeitungszeit stuckzeit "
    "time_required duration_per "
    "| duration expected_duration planned_duration dauer zeit | minutes hours seconds",
    "rate": "run_rate output_rate pieces pcs parts",
    "fixed_time": "fixed_run_time time_per_load load_time",
    "route": "routing processing_sequence machining_sequence operations "
    "processing_sequence_machine_no_processing_time",
    "setup": "setup_time changeover changeover_time rustzeit",
    "lag": "lag_time wait_after waiting_after cooling cooling_time cure_time drying_time",
    "outside": "external subcontracted outsourced outside_process",
    "unit": "time_unit uom einheit",
    "time_per": "per time_basis",
    "per_quantity": "per_qty base_qty base_quantity basis_qty reference_qty basismenge",
    "per_batch": "batch_qty batch_quantity pieces_per_cycle parts_per_cycle cavities",
    "status": "state order_status operation_status op_status job_status | done completed finished",
    "due": "due_date due_time due_by termin liefertermin | promised promised_date promise_date "
    "delivery_date expected_delivery_date required_date need_date ship_date | deadline",
    "hard_deadline": "hard_due hard_due_date firm_deadline firm_due_date must_finish "
    "must_finish_by drop_dead_date fixtermin",
    "due_days": "due_in_days deadline_days days_due",
    "release": "release_date release_time ready ready_time ready_date arrival arrival_time "
    "earliest_start available_from material_date material_available",
    "operation_release": "",
    "batch": "batch_size lot_size quantity qty order_qty order_quantity units menge "
    "qty_to_manufacture quantity_to_produce",
    "weight": "job_weight importance",
    "priority": "prio rank urgency prioritat",
    "penalty": "penalty_cost late_penalty",
    "cost": "deterioration_cost mode_cost machine_cost",
    "family": "setup_family setup_group product_family part_family",
    "after": "predecessor predecessors predecessor_job depends_on preceded_by vorganger "
    "blocked_by predecessor_operations previous_operation",
    "breaks": "",
    "recipe": "rezept furnace_program oven_program heat_program load_family batch_family",
    "batch_capacity": "load_capacity oven_capacity furnace_capacity max_batch max_batch_size "
    "max_load chargengrosse",
    "load_size": "size_in_load load_space space_needed furnace_space oven_space | size",
    "max_wait": "max_wait_time maximum_wait maximum_wait_time max_waiting_time longest_wait "
    "max_queue_time queue_time_limit q_time max_liegezeit",
    "blocks": "blocking blocks_machine stays_on_machine",
    "transfer_qty": "send_ahead send_ahead_qty send_ahead_quantity transfer_quantity "
    "transfer_batch transfer_lot overlap_qty overlap_quantity weitergabemenge",
    "pinned_machine": "pin_machine fixed_machine locked_machine frozen_machine",
    "pinned_start": "pin_start pinned_start_time pinned_start_date fixed_start fixed_start_time "
    "fixed_start_date locked_start frozen_start must_start must_start_on",
    "time_spread": "time_variation time_uncertainty coefficient_of_variation",
    "earliness_weight": "early_weight earliness_penalty earliness_cost",
    "skills": "skill qualifications qualification qualified_for competencies qualifikation",
    "needs": "",
    "setup_needs": "setter setters einrichter",
    "operator": "operators worker workers bediener",
    "tool": "tools tooling werkzeug",
    "fixture": "fixtures jig pallet",
    "name": "",
    "count": "number_of_machines no_of_machines parallel_machines production_capacity "
    "job_capacity headcount anzahl | quantity qty number units",
    "speed": "",
    "efficiency": "time_efficiency oee performance effizienz leistungsgrad",
    "input_buffer": "",
    "output_buffer": "",
    "power": "kw",
    "idle_power": "",
    "shifts": "shift calendar shift_pattern schicht schichten | working_hours opening_hours",
    "days": "weekdays weekday day day_of_week tage wochentag",
    "period": "",
    "kind": "",
    "from": "start begin start_time start_date work_from previous origin source von",
    "to": "end until end_time end_date finish work_to next destination target bis",
    "date": "datum holiday",
    "distance": "metres meters length",
    "note": "description customer customer_name client comment comments remark remarks notes "
    "reason drawing kunde bezeichnung part_description",
}
ROLES = tuple(_HEADERS)
_NUMBERING = {"no", "nr", "num", "number", "id", "code"}
PER_LOT = {"total", "lot", "batch", "order", "job", "fixed", "gesamt"}
PER_UNIT = {"pc", "pcs", "piece", "pieces", "unit", "units", "part", "parts", "each", "ea", "stk"}
_MASS = {"kg", "g", "t", "lb", "lbs", "oz", "tons", "tonnes", "kilos", "grams", "net", "gross"}
_LENGTHS_OF_TIME = ("time", "fixed_time", "setup", "lag", "max_wait")
_NO_TIME = re.compile(r"[%$€£¥]|\b(eur|usd|gbp|kwh?|rpm)\b", re.IGNORECASE)
_QUALIFIERS = {*SECONDS, *PER_LOT, *PER_UNIT, "per", "in", "kw", "km", "ft"}


@lru_cache(maxsize=4096)
def _meanings(label: str) -> dict[str, int]:
    """Each role that the label may name, with a rank: the lower, the better."""
    words = words_of(label.partition("(")[0].partition("[")[0])
    keys = [key_of(label)]
    ignored = _QUALIFIERS | _NUMBERING
    if pieces_in(label):
        ignored |= {*filter(str.isdecimal, words), "dozen", "hundred", "thousand"}
    while len(words) > 1 and (words[-1] in ignored or words[0] == "total"):
        words = words[1:] if words[0] == "total" else words[:-1]
        keys.append("".join(words))
    found = next((_RANKS[key] for key in keys if key in _RANKS), {})
    every = set(words_of(label))
    if "speed" in found and ("%" in label or "percent" in every):
        return {"efficiency": 1}
    if words[:1] in (["from"], ["to"], ["previous"], ["next"]):  # "From Family"
        found = found or _RANKS[words[0]]
    is_rate = "per" in every and bool(every & SECONDS.keys()) and words_of(label)[-1] in SECONDS
    if is_rate and found.keys() & {"time", "batch", "rate", "part"}:
        return {"rate": 0}
    # "Weight (kg)" is a mass, and the time of a whole lot gives way to that of a unit.
    return {
        role: 2 * rank + (keys[0] != key_of(role)) + 20 * (role == "time" and "total" in every)
        for role, rank in found.items()
        if role != "rate" and _suits(role, label, every)
    }


def _suits(role: str, label: str, words: set[str]) -> bool:
    """Whether the role can have the unit that the label gives."""
    if role == "weight":
        return not words & _MASS
    if role == "speed":
        remark = set(words_of(label)[1:])
        return "%" not in label and remark <= {"factor", "relative", "x"}
    if role in _LENGTHS_OF_TIME:
        return bool(words & SECONDS.keys()) or not (_NO_TIME.search(label) or words & _MASS)
    return True


def claims(
    cells: Sequence[Any], roles: Collection[str], named: Mapping[str, str]
) -> dict[str, list[tuple[int, int]]]:
    """Per role, the ranks and the columns that may have it, the best first. The user has `named`
    some, and switched some off as `none`."""
    wanted = {key_of(header) or header: role for role, header in named.items() if role in roles}
    wanted |= {key_of(header): "note" for header in named.get("note", "").split("|") if header}
    found: dict[str, list[tuple[int, int]]] = {}
    for column, cell in enumerate(cells[:3000]):
        if cell is None:
            continue
        is_exact = str(cell) in named.values()
        named_role = wanted.get(key_of(cell) or cell) if wanted else None
        for role, rank in (
            {named_role: -1 - is_exact} if named_role else _meanings(str(cell)[:200])
        ).items():
            if role in roles and (named_role or named.get(role, "").lower() != "none"):
                found.setdefault(role, []).append((rank, column))
    return {role: sorted(rivals) for role, rivals in found.items()}


def likeness(header: str, role: str) -> float:
    """From 0 to 1: how near the header comes to one of the role's."""
    words = set(words_of(header))
    known = [set(each.split("_")) for each in f"{role} {_HEADERS[role]}".split() if each != "|"]
    return max(len(words & each) / len(words | each) for each in known)


_RANKS: dict[str, dict[str, int]] = {}
for _role, _text in _HEADERS.items():
    for _rank, _group in enumerate(f"{_role} {_text}".split("|")):
        for _header in _group.split():
            _RANKS.setdefault(key_of(_header), {})[_role] = _rank
