"""cosim as a HELICS federate: python helics_federate.py SCENARIO OUT BROKER

Step k is at k times its length, in seconds. It takes `wind/NAME` for each renewable, in MW, and answers at the same
time with `cosim/unit/NAME`, `cosim/storage/NAME`, `cosim/price/BUS` and `cosim/guaranteed`.
"""

import sys

import helics
import yaml

import cosim


def main(path, out, broker):
    scenario = cosim.load(path)
    room, sections = cosim.operate(scenario, out=out), yaml.safe_load(scenario.to_yaml())
    step_s = 60 * sections["dispatch_every_min"]

    settings = helics.helicsCreateFederateInfo()
    settings.core_type, settings.core_init = "zmq", f"--broker_address={broker}"
    settings.flag[helics.HELICS_FLAG_UNINTERRUPTIBLE] = True
    settings.flag[helics.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE] = True  # so the wind of a step comes before it
    federate = helics.helicsCreateValueFederate("cosim", settings)
    try:
        winds = {
            farm["name"]: federate.register_subscription(f"wind/{farm['name']}") for farm in sections["renewables"]
        }
        topics = [f"unit/{unit['name']}" for unit in sections["units"]]
        topics += [f"storage/{store['name']}" for store in sections["storage"]]
        topics += [f"price/{bus}" for bus in sections["grid"]["buses"]]
        outputs = {topic: federate.register_publication(topic, "double") for topic in [*topics, "guaranteed"]}
        federate.enter_executing_mode()
        while room.steps_left:
            federate.request_time((room.steps_done + 1) * step_s)
            done = room.step({name: wind.double for name, wind in winds.items() if wind.is_updated()})
            for kind, values in (("unit", done.unit_mw), ("storage", done.storage_mw), ("price", done.price)):
                for name, value in values.items():
                    outputs[f"{kind}/{name}"].publish(float(value))
            outputs["guaranteed"].publish(float(done.guaranteed))
    finally:
        federate.disconnect()
    print(room.finish())


if __name__ == "__main__":
    main(*sys.argv[1:])
