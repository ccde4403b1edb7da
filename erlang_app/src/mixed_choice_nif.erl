%% @private The functions of native/runtime_nif. A loaded Rust library cannot be upgraded, so this
%% module holds nothing that might need to change.
-module(mixed_choice_nif).

-export([stale/2, advance/3, turn/2, switch/2]).

-nifs([stale/2, advance/3, turn/2, switch/2]).
-on_load(load/0).

-type commitments() :: mixed_choice_commitments:commitments().
-type tag() :: mixed_choice_commitments:tag().
-type mixed() :: mixed_choice_machine:mixed().

-spec load() -> ok | {error, term()}.
load() ->
    Priv =
        case code:priv_dir(mixed_choice) of
            {error, bad_name} ->
                filename:join([filename:dirname(code:which(?MODULE)), "..", "priv"]);
            Dir -> Dir
        end,
    erlang:load_nif(filename:join(Priv, "mixed_choice_nif"), 0).

%% Judges a message by its tag.
-spec stale(commitments(), tag()) -> ready | early | stale | {switch, mixed()}.
stale(_Commitments, _Tag) -> erlang:nif_error(not_loaded).

%% Commits to the left side of some mixed choices, and then enters others.
-spec advance(commitments(), [mixed()], [mixed()]) -> commitments().
advance(_Commitments, _Commits, _Enters) -> erlang:nif_error(not_loaded).

%% Takes the right side, as its observer.
-spec turn(commitments(), mixed()) -> commitments().
turn(_Commitments, _Mixed) -> erlang:nif_error(not_loaded).

%% Follows a message to the right side, and counts the rounds that this abandons.
-spec switch(commitments(), tag()) -> {non_neg_integer(), commitments()}.
switch(_Commitments, _Tag) -> erlang:nif_error(not_loaded).
