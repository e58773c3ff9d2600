from ic_explore.cli import main

main()
