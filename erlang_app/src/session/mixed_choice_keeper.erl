%% @private Sees to it that the processes which a host has started for a session come to an end.
%%
%% Such a session has no process of its own, and its host may close or die first. So if it starts
%% any role, the roles report to a keeper instead. Once the session has failed, or only roles that
%% were counted as failed are still playing, the keeper kills those that take too long to exit.
-module(mixed_choice_keeper).

-export([start/4, init/4]).

-include("mixed_choice_wire.hrl").

-type role() :: mixed_choice:role().
-type session() :: mixed_choice_wire:session().
%% The `own' ones were started for the session.
-type player() :: {role(), own | other, mixed_choice_wire:process()}.

-record(keeper, {
    session :: session(),
    failable :: [role()],
    shutdown :: timeout(),
    monitors :: #{reference() => role()},
    %% The started processes that have not exited.
    own :: #{Monitor :: reference() => pid()},
    playing :: [role()],
    excused = [] :: [role()]
}).

-spec start(session(), [player()], Failable :: [role()], Shutdown :: timeout()) -> pid().
start(Session, Players, Failable, Shutdown) ->
    proc_lib:spawn(?MODULE, init, [Session, Players, Failable, Shutdown]).

%% A server may give up its name, so only its peers can tell that it has died.
-spec init(session(), [player()], [role()], timeout()) -> ok.
init(Session, Players, Failable, Shutdown) ->
    mixed_choice_spawn:label({mixed_choice, keeper}),
    Watched = [
        {mixed_choice_wire:watch(real, Pid, Session), Player}
     || {_, _, Pid} = Player <- Players, is_pid(Pid)
    ],
    loop(#keeper{
        session = Session,
        failable = Failable,
        shutdown = Shutdown,
        monitors = maps:from_list([{Monitor, Role} || {Monitor, {Role, _, _}} <- Watched]),
        own = maps:from_list([{Monitor, Pid} || {Monitor, {_, own, Pid}} <- Watched]),
        playing = [Role || {Role, _, _} <- Players]
    }).

-spec loop(#keeper{}) -> ok.
loop(#keeper{session = Session, own = Own, playing = Playing, excused = Excused} = Keeper) ->
    case map_size(Own) > 0 andalso Playing -- Excused =/= [] of
        true ->
            receive
                Mail -> loop(handle(Mail, Keeper))
            end;
        false ->
            mixed_choice_spawn:outlive(Session, Own, Keeper#keeper.shutdown)
    end.

-spec handle(term(), #keeper{}) -> #keeper{}.
handle(?NOTICE(_, {Role, {finished, Excused}}), #keeper{playing = Playing} = Keeper) ->
    Keeper#keeper{playing = Playing -- [Role], excused = Excused ++ Keeper#keeper.excused};
handle(?NOTICE(_, {Role, {down, _, _}}), Keeper) ->
    left(Role, true, Keeper);
handle(?NOTICE(_, {Role, {abort, _}}), Keeper) ->
    left(Role, false, Keeper);
handle(?DOWN(_, Monitor, _), #keeper{monitors = Monitors, own = Own} = Keeper) ->
    Role = map_get(Monitor, Monitors),
    MayFail = lists:member(Role, Keeper#keeper.failable),
    left(Role, MayFail, Keeper#keeper{own = maps:remove(Monitor, Own)});
handle(_, Keeper) ->
    Keeper.

%% What becomes of a role after it has finished is nothing to its peers.
-spec left(role(), OthersGoOn :: boolean(), #keeper{}) -> #keeper{}.
left(Role, OthersGoOn, #keeper{playing = Playing} = Keeper) ->
    case OthersGoOn orelse not lists:member(Role, Playing) of
        true -> Keeper#keeper{playing = Playing -- [Role]};
        false -> Keeper#keeper{playing = []}
    end.
