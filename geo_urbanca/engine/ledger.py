"""What every engine counts for each process."""

from __future__ import annotations

#: What the ledger holds for each process. A shared demand is entered under the first process that meets it.
#: ``diverted`` is the part of an elastic demand that goes outside the town; below 0, the town draws more in.
LEDGER = ("events", "refused", "made", "refused_amount", "asked", "no_room", "unattractive", "diverted")
