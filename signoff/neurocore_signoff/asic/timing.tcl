# Writes a line of timing.txt for each figure: its name, its clock, its value and where it is.
# timing.py has set `period`, `outside_share`, `inputs`, `outputs` and `launching_edge`.

# The same as constraints.sdc, with other periods.
proc constrain {periods} {
    global inputs outputs launching_edge outside_share
    dict for {clock period} $periods {
        create_clock -name $clock -period $period [get_ports $clock*]
        set outside [expr {$outside_share * $period}]
        set_input_delay -clock $clock {*}$launching_edge($clock) $outside [get_ports $inputs($clock)]
        set_output_delay -clock $clock $outside [get_ports $outputs($clock)]
    }
}

# The slack and the end of the worst path that this clock captures. A latch that borrows time
# reports no slack. Unless it fails, what counts is the check at the clock gate behind it.
proc worst {clock kind count} {
    foreach path [find_timing_paths -path_delay $kind -to [get_clocks $clock] \
                      -group_count $count -sort_by_slack] {
        if {![$path is_latch_check] || [$path slack] < 0 || $count == 1} {
            return [list [expr {[$path slack] * 1e9}] [get_full_name [[$path vertex] pin]]]
        }
    }
    error "no path ends at $clock"
}

# OpenSTA goes on after an error, except within one command.
proc analyse {period} {
    check_setup -verbose -no_clock -unconstrained_endpoints -loops > unconstrained.txt

    set latches [llength [all_registers -level_sensitive]]
    foreach clock [dict keys $period] {
        report_checks -path_delay min_max -to [get_clocks $clock] -fields {slew capacitance} \
            -digits 3 > $clock.paths.txt
        lappend lines "setup $clock [join [worst $clock max [expr {$latches + 1}]]]"
        lappend lines "hold $clock [join [worst $clock min 1]]"
    }

    # Paths of half a period and paths through latches do not scale as the period does, so the
    # shortest period is found by bisection, down to 1 ns.
    set_clock_groups -asynchronous {*}[join [lmap clock [dict keys $period] {list -group $clock}]]
    set met $period
    set missed [dict map {clock value} $period {expr 1.0}]
    for {set step 0} {$step < 9} {incr step} {
        set trial [dict map {clock value} $met {expr {sqrt($value * [dict get $missed $clock])}}]
        constrain $trial
        dict for {clock value} $trial {
            dict set [expr {[lindex [worst $clock max 1] 0] >= 0 ? "met" : "missed"}] $clock $value
        }
    }
    dict for {clock value} $met { lappend lines "period $clock $value -" }

    set results [open timing.txt w]
    puts $results [join $lines "\n"]
    close $results
}

analyse $period
