"""The other side of helics_federate.py, for the example three_bus: python helics_wind.py BROKER

It gives a synthetic wind, and prints the coal unit's set-point and the town's price in each hour.
"""

import sys

import helics

WIND_MW = [55, 80, 62, 45, 38, 70]

settings = helics.helicsCreateFederateInfo()
settings.core_type, settings.core_init = "zmq", f"--broker_address={sys.argv[1]}"
settings.flag[helics.HELICS_FLAG_UNINTERRUPTIBLE] = True
federate = helics.helicsCreateValueFederate("wind", settings)
wind = federate.register_publication("wind", "double")
answers = [federate.register_subscription(f"cosim/{topic}") for topic in ("unit/coal", "price/town")]
federate.enter_executing_mode()
for hour, mw in enumerate(WIND_MW, 1):
    federate.request_time(3600 * hour)
    wind.publish(float(mw))
    federate.request_time(3600 * hour + 1)
    print(hour, *(answer.double for answer in answers))
federate.disconnect()
