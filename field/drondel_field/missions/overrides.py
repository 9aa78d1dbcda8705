"""The operation that flies a plan, with what an export or its report changes of the flight."""

from drondel_dp.base.options import Given
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.travel.settings import Autopilot
from drondel_field.autopilots import parse_autopilot
from drondel_field.formats.elevation import dem_files
from drondel_field.missions.operation import Operation, plan_operation
from drondel_field.quantities import parse_length


def imported_autopilot(instance: Instance) -> Autopilot:
    """The one whose rates the plan's times rest on."""
    flight = instance.travel and instance.travel.flight
    return flight.vehicle.autopilot if flight else "ideal"


def operation_for(instance: Instance, plan: Plan, given: Given) -> Operation:
    """`given` holds `FlightOptions`."""
    vehicle = given.optional("autopilot", parse_autopilot)
    if vehicle and vehicle.autopilot == imported_autopilot(instance):
        vehicle = None  # The import may have changed its rates.
    return plan_operation(
        instance,
        plan,
        given.optional("altitude", parse_length),
        given.optional("separation", parse_length),
        ceiling=given.optional("ceiling", parse_length),
        dem=dem_files(given),
        vehicle=vehicle,
    )
