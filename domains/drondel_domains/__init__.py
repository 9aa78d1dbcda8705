"""The RDDL and PDDL domains, and the benchmark families."""
