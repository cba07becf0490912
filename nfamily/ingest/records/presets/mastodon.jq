# Mastodon: statuses from the REST API, alone or in pages, and messages of the streaming API's WebSocket.
# A boost, reply or quote is an edge from the earlier status's author to the one who acted, and so is a favourite,
# which only notifications tell of. Accounts are the ids that one server gives them, so do not mix servers.
# All else is filtered: plain statuses, mentions, edits and deletes.

def status:
  {target: .account.id, time: .created_at, id: .id}
  + (
      if .reblog then .reblog.account.id
      else .in_reply_to_account_id, (.quote | .quoted_status.account.id // .account.id)
      end
      | {source: select(.)}
    );

def notification:
  if .type == "reblog" or .type == "favourite" then
    # Its status is the one that was boosted, or on older servers the boost.
    {source: (.status | .reblog // .).account.id, target: .account.id, time: .created_at, id: "notification \(.id)"}
  elif .type == "mention" or .type == "quote" then .status | status
  else empty
  end;

if type == "array" then .[] else . end
| if .event then
    select(.event == "update" or .event == "notification") | .payload | if type == "string" then fromjson else . end
  else .
  end
| if .type then notification else status end
