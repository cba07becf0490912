# Tweets: API v1.1, API v2 (pages of a search, or a stream), and twarc's flattened form of v2.
# A retweet, reply or quote is an edge from the earlier tweet's author to the one who acted.
# X has begun to say posts for tweets in v2, and both names are read.
# Accounts are numeric ids, which every form has and which outlast a change of name.
# All else is filtered: plain tweets, mentions, deletes, and references to tweets that are gone.

def id: .id_str // .id;

def version_1:
  # A retweet repeats the quote of the tweet that it passes on, which is not the retweeter's own.
  {target: (.user | id), time: .created_at, id: id}
  + (
      if .retweeted_status then .retweeted_status.user | id
      else (.in_reply_to_user_id_str // .in_reply_to_user_id), (.quoted_status.user | id)
      end
      | {source: select(.)}
    );

# $authors has the author of each tweet that the response includes, by the tweet's id.
def version_2($authors):
  . as $tweet
  | (.referenced_tweets // .referenced_posts // [])
  | (map(select(.type == "retweeted"))[0] // .[])
  | (.author_id // $authors[.id] // (select(.type == "replied_to") | $tweet.in_reply_to_user_id))
  | select(.)
  | {source: ., target: ($tweet.author_id // $tweet.author.id), time: $tweet.created_at, id: $tweet.id};

def each: if type == "array" then .[] else . end;

each
| if .data then
    ([.includes | (.tweets, .posts)[]? | {key: .id, value: .author_id}] | from_entries) as $authors
    | .data | each | version_2($authors)
  elif .statuses then .statuses[] | version_1
  elif .user then version_1
  else version_2({})
  end
