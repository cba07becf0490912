# Mastodon: statuses from the REST API, alone or in pages, and messages of the streaming API's WebSocket.
# A boost, reply or quote is an edge from the earlier status's author to the one who acted, and so is a favourite,
# which only notifications tell of. Accounts are the ids that one server gives them, so do not mix servers.
# Their addresses are their labels.
# All else is filtered: plain statuses, mentions, edits and deletes.

def from($kind): {source: .id, source_label: .acct, kind: $kind};

def action: {target: .account.id, target_label: .account.acct, time: .created_at};

def tags: {tags: [.tags[]?.name? | strings | select(length <= 64)][:64]};

def status:
  action + {id: .id} + (.reblog // . | tags)
  + (
      if .reblog then .reblog.account | from("repost")
      else
        # A reply mentions the one whom it answers.
        (.in_reply_to_account_id as $id | first(.mentions[]? | select(.id? == $id)) // {id: $id} | from("reply")),
        (.quote | .quoted_status.account // .account | from("quote"))
      end
      | select(.source)
    );

def notification:
  if .type == "reblog" or .type == "favourite" then
    (if .type == "reblog" then "repost" else "like" end) as $kind
    # Its status is the one that was boosted, or on older servers the boost.
    | action + {id: "notification \(.id)"} + (.status | .reblog // . | tags + (.account | from($kind)))
  elif .type == "mention" or .type == "quote" then .status | status
  else empty
  end;

if type == "array" then .[] else . end
| if .event then
    select(.event == "update" or .event == "notification") | .payload | if type == "string" then fromjson else . end
  else .
  end
| if .type then notification else status end
