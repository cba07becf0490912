# Bluesky, as Jetstream sends it, in version 1 or 2.
# A like, repost, reply or quote is an edge from the post's author to the one who acted.
# A follow is an edge from the followed to the follower. Accounts are DIDs.
# All else is filtered. That includes deletes, which do not say what the deleted record was about.

# The address of a post is at://AUTHOR/app.bsky.feed.post/KEY. Feeds and lists can be liked and quoted too.
def author:
  if . then . / "/" | if .[3] == "app.bsky.feed.post" then .[2] else empty end else empty end;

def tags: [.facets[]?.features?[]?.tag?, .tags[]? | strings | select(length <= 64)][:64];

def edges:
  if .operation != "create" then empty
  elif .collection == "app.bsky.feed.like" then {source: (.record.subject.uri | author), kind: "like"}
  elif .collection == "app.bsky.feed.repost" then {source: (.record.subject.uri | author), kind: "repost"}
  elif .collection == "app.bsky.graph.follow" then {source: .record.subject, kind: "follow"}
  elif .collection == "app.bsky.feed.post" then
    .record
    | {source: (.reply.parent.uri | author), kind: "reply", tags: tags},
      # A quote with a picture has its post one level deeper.
      {source: (.embed.record | .record.uri // .uri | author), kind: "quote", tags: tags}
  else empty
  end;

# A record's key tells when it was made: its first 11 characters are microseconds, in the digits 2-7 and a-z.
def made_at:
  select(type == "string" and length == 13 and startswith("3"))
  | reduce (.[:11] | explode[]) as $code (0; 32 * . + $code - if $code < 97 then 50 else 91 end);

# When it resyncs an account, version 2 sends all its records again, as if they were new. Those keep their own time.
def old_time:
  ((.time[:19] + "Z" | fromdate)?) as $seen | .rkey | made_at | select(. < ($seen - 3600) * 1e6);

# Otherwise the time is Jetstream's own. A record's createdAt is whatever its author's device said.
if .commit then (.commit | edges) + {target: .did, time: .time_us}
else .payload | edges as $edge | $edge + {target: .did, time: (old_time // .time)}
end
