# Tweets: API v1.1, API v2 (pages of a search, or a stream), and twarc's flattened form of v2.
# A retweet, reply or quote is an edge from the earlier tweet's author to the one who acted.
# X has begun to say posts for tweets in v2, and both names are read.
# Accounts are numeric ids, which every form has and which outlast a change of name. Their handles are their labels.
# All else is filtered: plain tweets, mentions, deletes, and references to tweets that are gone.

def id: .id_str // .id;

def tags: [.entities?.hashtags?[]? | .tag? // .text? | strings | select(length <= 64)];

def version_1:
  def from($kind): {source: (.user | id), source_label: .user.screen_name, kind: $kind};

  {target: (.user | id), target_label: .user.screen_name, time: .created_at, id: id}
  + {tags: (.retweeted_status // . | .extended_tweet // . | tags[:64])}
  + (
      # A retweet repeats the quote of the tweet that it passes on, which is not the retweeter's own.
      if .retweeted_status then .retweeted_status | from("repost")
      else
        {source: (.in_reply_to_user_id_str // .in_reply_to_user_id), source_label: .in_reply_to_screen_name, kind: "reply"},
        (.quoted_status | from("quote"))
      end
      | select(.source)
    );

# $tweets and $users are those that the response includes, by their ids.
def version_2($tweets; $users):
  . as $tweet
  | def handle($id):
      first(
        $users[$id | tostring], ($tweet | .author, .in_reply_to_user, .entities?.mentions?[]?), .author
        | select(.id? == $id) | .username | strings
      ) // null;

  (.author_id // .author.id) as $actor
  | (.referenced_tweets // .referenced_posts // [])
  | (map(select(.type == "retweeted"))[0] // .[])
  | (.author_id // $tweets[.id].author_id // (select(.type == "replied_to") | $tweet.in_reply_to_user_id)) as $source
  | select($source)
  | {
      source: $source, source_label: handle($source), target: $actor, target_label: handle($actor),
      time: $tweet.created_at, id: $tweet.id,
      kind: (if .type == "retweeted" then "repost" elif .type == "replied_to" then "reply" else "quote" end),
      # A retweet's own text is cut short.
      tags: ([$tweet, (select(.type == "retweeted") | ., $tweets[.id | tostring]) | tags[]] | unique[:64])
    };

def each: if type == "array" then .[] else . end;

def by_id: map({key: (.id | tostring), value: .}) | from_entries;

each
| if .data then
    ([.includes | (.tweets, .posts)[]?] | by_id) as $tweets
    | ([.includes.users[]? | objects] | by_id) as $users
    | .data | each | version_2($tweets; $users)
  elif .statuses then .statuses[] | version_1
  elif .user then version_1
  else version_2({}; {})
  end
