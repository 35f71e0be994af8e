"""The checks of a soak: those of any run, and those that need its processes or its length."""

from ats_services.journals.verdict import RunVerdict


class SoakVerdict(RunVerdict):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        add = self.add_check
        self.commands = add("commands", "No command is lost or carried out twice", unit="commands")
        self.progress = add("progress", "No train is stuck, and the clock goes on", unit="stops")
        self.processes = add("processes", "No process ends by itself", unit="processes")
        self.memory = add("memory", "Memory stays level after warm-up", unit="processes")
        self.open_files = add("open_files", "Open files stay level after warm-up", unit="processes")
