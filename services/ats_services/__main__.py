from ats_services.cli.app import main

main()
