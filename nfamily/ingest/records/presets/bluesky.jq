# Bluesky, as Jetstream sends it, in version 1 or 2.
# A like, repost, reply or quote is an edge from the post's author to the one who acted.
# A follow is an edge from the followed to the follower. Accounts are DIDs.
# All else is filtered. That includes deletes, which do not say what the deleted record was about.

# The address of a post is at://AUTHOR/app.bsky.feed.post/KEY. Feeds and lists can be liked and quoted too.
def author:
  if . then . / "/" | if .[3] == "app.bsky.feed.post" then .[2] else empty end else empty end;

def influencer:
  if .operation != "create" then empty
  elif .collection == "app.bsky.feed.like" or .collection == "app.bsky.feed.repost" then .record.subject.uri | author
  elif .collection == "app.bsky.graph.follow" then .record.subject
  elif .collection == "app.bsky.feed.post" then
    # A quote with a picture has its post one level deeper.
    .record | .reply.parent.uri, (.embed.record | .record.uri // .uri) | author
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
if .commit then {source: (.commit | influencer), target: .did, time: .time_us}
else .payload | {source: influencer, target: .did, time: (old_time // .time)}
end
