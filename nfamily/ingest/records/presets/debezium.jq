# Debezium's change events for a table with a row for each edge: plain, with a schema, or flattened.
# The outputs are rows, so name the columns of the two ends with --fields. The change gives `op` and `time`.
# An insert or a snapshot's row adds its edge, and a delete removes it. An update does both, in case an end changed.

def row: if type == "string" then fromjson else . end;  # MongoDB's documents come as text.

def change($op; $before; $after; $time):
  if $op == "c" or $op == "r" then $after + {op: "add_edge"}
  elif $op == "u" then
    # The old row may be missing, or hold only the key. Under --preset, nfamily checks for both.
    $after + ($before // {} | with_entries(select(.value != null))) + {op: "remove_edge"}, $after + {op: "add_edge"}
  elif $op == "d" then
    ($before // error("the delete does not hold the old row; in PostgreSQL, set REPLICA IDENTITY FULL on the table"))
    + {op: "remove_edge"}
  elif $op == "t" then error("the table was truncated, but its edges stay in the graph")
  else empty
  end
  | if $time then .time = $time else . end;

if has("schema") and has("payload") then .payload else . end
| select(.)
| if has("op") and (has("before") or has("after") or (.source | type) == "object") then
    # Some connectors give the rows of a snapshot the time 0.
    change(.op; .before | row; .after | row; (.source.ts_ms | select(. > 0)) // .ts_ms)
  elif has("ddl") or keys == ["ts_ms"] or (has("status") and has("event_count")) then
    empty  # a change of the schema, a heartbeat, or the bounds of a transaction
  else
    (if .__deleted == "true" or .__deleted == true then "d" else .__op // "c" end) as $op
    | change($op; .; .; (.__source_ts_ms | select(. > 0)) // .__ts_ms)
  end
