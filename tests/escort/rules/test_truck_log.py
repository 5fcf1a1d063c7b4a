"""When the changes that were not named are counted."""

from escort_agent.escort.escort import Escort
from escort_agent.escort.truck import Truck
from escort_agent.escort.truck_log import TruckLog
from support.answers import clock
from support.basics import make_context


def test_a_steady_flow_of_changes_does_not_put_off_the_count():
    log, escort, context = TruckLog(), Escort(id="E"), make_context()
    for now_s, trucks in (0, 26), (9, 27), (10, 27):
        context.now_ns = clock(now_s)
        escort.trucks = {str(n): Truck(answer="Pending") for n in range(trucks)}
        log.review([escort], {}, context)
    assert context.actions[-1].text == "2 more changes of trucks' answers: 2 Pending"
