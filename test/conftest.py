from hypothesis import settings

from mf_controller.simulation.sandbox import isolate

isolate()
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
