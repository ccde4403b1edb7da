%% @private The functions of native/runtime_nif. Until the library is loaded, each of them has
%% mixed_choice_nif_loader load it, and is then called again.
-module(mixed_choice_nif).

-export([ensure_loaded/0, load/1]).
-export([stale/2, advance/3, turn/2, switch/2]).

-nifs([stale/2, advance/3, turn/2, switch/2]).

-import(mixed_choice_nif_loader, [first_call/2]).

-type commitments() :: mixed_choice_commitments:commitments().
-type tag() :: mixed_choice_commitments:tag().
-type mixed() :: mixed_choice_machine:mixed().

%% @doc Loads the library unless it is loaded, so that a role can refuse to start without it.
-spec ensure_loaded() -> ok | {error, mixed_choice_nif_loader:reason()}.
ensure_loaded() -> mixed_choice_nif_loader:ensure_loaded().

%% For the loader: only this module may load its library.
-spec load(file:filename()) -> ok | {error, {atom(), string()}}.
load(Library) -> erlang:load_nif(Library, 0).

%% Judges a message by its tag.
-spec stale(commitments(), tag()) -> ready | early | stale | {switch, mixed()}.
stale(Commitments, Tag) -> first_call(?FUNCTION_NAME, [Commitments, Tag]).

%% Commits to the left side of some mixed choices, and then enters others.
-spec advance(commitments(), [mixed()], [mixed()]) -> commitments().
advance(Commitments, Commits, Enters) -> first_call(?FUNCTION_NAME, [Commitments, Commits, Enters]).

%% Takes the right side, as its observer.
-spec turn(commitments(), mixed()) -> commitments().
turn(Commitments, Mixed) -> first_call(?FUNCTION_NAME, [Commitments, Mixed]).

%% Follows a message to the right side, and counts the rounds that this abandons.
-spec switch(commitments(), tag()) -> {non_neg_integer(), commitments()}.
switch(Commitments, Tag) -> first_call(?FUNCTION_NAME, [Commitments, Tag]).
