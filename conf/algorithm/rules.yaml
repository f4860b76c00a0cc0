name: rules
population: 10
encoding: operations
archive: null
rules: [mwkr, edd, spt, slack, chain, wspt, fifo, lwkr, atc, wmdd]
