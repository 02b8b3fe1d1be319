from bench.paper import main

main()
