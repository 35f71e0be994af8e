import sys

from ats_services.cli.app import main

if sys.argv[1:3] == ["regulate", "--flags-to-come"]:  # see line/launching.py
    from ats_services.cli.serving import await_regulators_flags

    sys.argv[2:3] = await_regulators_flags()
main()
