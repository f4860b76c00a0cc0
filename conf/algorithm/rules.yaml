name: rules
population: 8
encoding: operations
archive: null
rules: [mwkr, edd, spt, slack, chain, wspt, fifo, lwkr]
