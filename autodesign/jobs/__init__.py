"""The jobs that join the steps. The Python API and the command line call these."""
