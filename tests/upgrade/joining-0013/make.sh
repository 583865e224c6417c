#!/bin/sh
# Makes backup.zip. Run it in a copy of this folder, with the release 645ae95.
set -e
export LOGNAME=planner USER=planner
cat > samples.csv <<END
time,point,value
2025-01-01 00:00,a,0
2025-02-01 08:00,a,1
2025-02-01 08:05,a,0
2025-03-01 08:00,a,1
2025-03-01 08:01,a,0
2025-03-19 08:00,a,1
2025-03-19 09:00,a,0
END
cat > orders.csv <<END
asset,started_at,ended_at
B,2025-04-01 00:00,2025-04-01 10:00
B,2025-04-01 10:00,2025-04-01 20:00
B,2025-05-01 00:00,2025-05-01 10:00
B,2025-05-01 10:00,2025-05-05 14:00
A,2025-01-10 08:00,2025-03-20 08:00
END
fieldrel import samples samples.csv
fieldrel import work-orders orders.csv
fieldrel failures correct 2 dismiss --why "A lamp test"
fieldrel failures correct 7 external --why "The feeder"
fieldrel orders create B --type other
fieldrel backup backup.zip
