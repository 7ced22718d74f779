from netsim.cli import main

main(prog_name="netsim")
