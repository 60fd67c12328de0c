# Lists each pin whose data changes too soon after the clock.
set results [open early.txt w]
foreach path [find_timing_paths -path_delay min -slack_max 0 -group_count 1000000] {
    if {[$path slack] < 0} { puts $results [get_full_name [[$path vertex] pin]] }
}
close $results
