from telemfate.cli import as_a_process

as_a_process()
