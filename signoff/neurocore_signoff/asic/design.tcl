# Loads the netlist at one corner, under the package's constraints. timing.py has set the variables.
# OpenSTA goes on after an error, but it prints the error, and is silent otherwise.
foreach file $liberties { read_liberty $file }
set_cmd_units -time ns -capacitance pF
read_verilog ../netlist.v
link_design neurocore
read_sdc constraints.sdc
set_driving_cell -lib_cell $input_driver [all_inputs]
set_load $output_load_pf [all_outputs]
