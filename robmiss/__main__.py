from robmiss.cli import main

main()
