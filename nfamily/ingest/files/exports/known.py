"""The table of exports. The names are those that each platform's API or exporter gives its columns.

A row lists, for each part of a post, the names that it may have, the best first. They are compared without case or
punctuation. Beside the fields of `--fields`, a row may have the parts that `parts` describes.
"""

import re
from typing import NamedTuple


class Export(NamedTuple):
    """A file is this export if it has a column for each word of `marks`, in which `|` means "or".

    JSON may lack the members of the `rare` parts for a long while, as a chat does until someone replies.
    """

    name: str
    marks: str
    parts: dict[str, str]
    rare: tuple[str, ...] = ("parent",)


def _any(names: str) -> str:
    return "|".join(names.split())


_TEXT = "text full_text body content rawContent tweet comment message text_original text_display caption"
_WHEN = "parsed_created_at created_at created pubdate datetime date timestamp time"
_HANDLE = "screen_name user_screen_name user.username author.username from_user username handle author user"
_TWEETED_AT = {
    "retweeted": "retweet_screen_name retweeted_screen_name retweeted_username retweet_or_quote_screen_name "
    "retweeted_status.user.screen_name retweetedTweet.user.username",
    "replied": "in_reply_to_screen_name reply_to_screen_name replyToSN in_reply_to_status_screen_name "
    "in_reply_to_username inReplyToUser.username",
    "quoted": "quoted_screen_name quoted_username quoted_status.user.screen_name quotedTweet.user.username",
}
_TWEET_BY_IDS = {
    "author": "author_id user_id",
    "label": "author.username username",
    "retweeted": "retweeted_user_id",
    "retweeted name": "retweeted_username",
    "replied": "in_reply_to_user_id",
    "replied name": "in_reply_to_username",
    "quoted": "quoted_user_id",
    "quoted name": "quoted_username",
    "text": _TEXT,
    "time": _WHEN,
    "tags": "entities.hashtags",
}

# The first that fits is taken.
EXPORTS = (
    Export("twarc", f"author_id retweeted_user_id {_any(_WHEN)}", _TWEET_BY_IDS),
    # Also those of rtweet, twitteR, TAGS, Netlytic, snscrape and twarc 1.
    Export(
        "Twitter",
        f"{_any(' '.join(_TWEETED_AT.values()))} {_any(_WHEN)}|text",
        {"author": _HANDLE, **_TWEETED_AT, "text": f"{_TEXT} description", "time": _WHEN},
    ),
    Export("Netlytic", "guid pubdate", {"author": "author", "text": "description title", "time": "pubdate"}),
    Export("twint", "conversation_id tweet timezone", {"author": "username", "text": "tweet", "time": "date"}),
    Export("Twitter", "in_reply_to_user_id text|full_text created_at", _TWEET_BY_IDS),
    Export(
        "RedditExtractoR",
        "golds|structure comment",
        {
            "author": "author user",
            "path": "structure comment_id",
            "thread": "thread_id url",
            "time": "timestamp comm_date_unix date",
        },
    ),
    Export(
        "Reddit",
        "parent_id link_id|subreddit|created_utc",
        {
            "author": "author author.name comment_author",
            "post": "comment_id id name fullname",
            "parent": "parent_id",
            "replied": "parent_author",
            "opener": "link_author submission_author post_author",
            "time": "created_utc",
        },
    ),
    # They answer nobody, but are the parents of the comments in another file.
    Export("Reddit", "selftext|upvote_ratio", {"author": "author author.name", "post": "id post_id submission_id"}),
    Export(
        "Hacker News",
        "by|objectID id|objectID type|parent|created_at_i",
        {"author": "by author", "post": "id objectID", "parent": "parent parent_id", "time": "time created_at"},
    ),
    Export(
        "Stack Exchange",
        "PostTypeId",
        {
            "author": "OwnerUserId",
            "label": "OwnerDisplayName",
            "post": "Id",
            "parent": "ParentId",
            "time": "CreationDate",
        },
    ),
    Export(
        "Discourse",
        "reply_to_post_number",
        {
            "author": "username author user_id",
            "post": "post_number",
            "parent or first": "reply_to_post_number",
            "thread": "topic_id",
            "time": "created_at",
        },
    ),
    Export(
        "Telegram",
        "from_id|actor_id from|actor id date",
        {
            "author": "from_id",
            "label": "from",
            "post": "id",
            "parent": "reply_to_message_id",
            "thread": "channel",
            "time": "date_unixtime date",
        },
        rare=("author", "label", "parent"),
    ),
    Export(
        "Discord",
        "author.id content isPinned|edited_timestamp",
        {
            "author": "author.id",
            "label": "author.name author.username",
            "post": "id",
            "parent": "reference.messageId message_reference.message_id",
            "time": "timestamp",
        },
    ),
    Export("Discord", "Attachments Reactions Content", {"author": "AuthorID", "label": "Author", "text": "Content"}),
    Export(
        "Slack",
        "ts text thread_ts|type user|bot_id",
        {
            "author": "user",
            "label": "user_profile.real_name",
            "post": "ts",
            "parent": "thread_ts",
            "replied": "parent_user_id",
            "time": "ts",
        },
        rare=("author", "label", "parent", "replied"),
    ),
    Export("YouTube", "cid votes", {"author": "author", "path": "cid", "time": "time_parsed"}),
    Export(
        "YouTube",
        "snippet.authorDisplayName|authorDisplayName snippet.parentId|parentId|etag",
        {
            "author": "snippet.authorDisplayName authorDisplayName",
            "post": "comment_id id",
            "parent": "snippet.parentId parentId",
            "time": "snippet.publishedAt publishedAt",
        },
    ),
)

# Any other table may have these names, also after `comment_` or `message_`. There the values have to agree.
USUAL = {
    "author": "author author.name author.username username screen_name user.login user by handle commenter "
    "commenter_username poster speaker creator posted_by author_id user_id sender_id from_id author_display_name "
    "sender from user.name nickname owner_username author_name",
    "label": "author_name username screen_name display_name sender_name from_name",
    "post": "id comment_id post_id message_id msg_id tweet_id status_id reply_id",
    "text": f"{_TEXT} cooked",
}
PARENT = re.compile(
    "(comment|message|reply|is|in)?(parent|replyto|repliedto|responseto|referenced?)"
    "(comment|post|message|msg|status|tweet)?(id)?(str)?"
)

# JSON that a preset reads, by the members that mark it.
PRESET_MARKS = (
    ("twitter", "id_str user.screen_name"),
    ("twitter", "data.author_id|data.1.author_id|statuses.1.id_str"),
    ("twitter", "author_id referenced_tweets|referenced_posts|conversation_id"),
    ("mastodon", "account.acct uri"),
    ("bluesky", "did time_us"),
)

# In JSON, the members under which a file or a post holds further posts.
NESTS = ("messages", "posts", "comments", "replies", "children", "items", "hits", "data", "latest_posts")
DEEP_NESTS = ("post_stream.posts", "chats.list", "snippet.topLevelComment")

# Cascades as DeepHawkes has them. In `7:0 7/8:60 7/8/9:75`, 9 passed the post on from 8, 75 s after 7 wrote it.
CASCADE = re.compile(r"\w+(/\w+)*:\d+( \w+(/\w+)*:\d+)*")
CASCADE_PROGRAM = (
    '(.[2] | numbers // 0) as $start | last | scan("([^ /]+)/([^ /]+):([0-9]+)") '
    "| {source: .[0], target: .[1], time: ($start + (.[2] | tonumber))}"
)
