regdevCardConfigure("evr", "evr0")
regdevLcpConfigure("rf", "rf1")
regdevTimeConfigure("evr0")
dbLoadRecords("demo.db")
iocInit
