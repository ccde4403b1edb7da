%% @private A role's ties to its session: who its peers are, and which of them are still playing.
-module(mixed_choice_peers).

-export([wire/4, unwire/1, session/1, route/1, send/4, tell/3, report/2]).
-export([finish/2, abort/2, finished/2, all_finished/1, down/3]).
-export([set_tracer/2, is_traced/1, trace/3]).

-export_type([peers/0]).

-include("mixed_choice_wire.hrl").

-type role() :: mixed_choice:role().
-type message() :: mixed_choice:message().

-record(peers, {
    session :: pid(),
    name :: role(),
    pids :: #{role() => pid()},
    %% The peers that have neither finished nor died.
    playing :: #{role() => pid()},
    monitors :: [reference()],
    tracer :: pid() | off
}).

-opaque peers() :: #peers{}.

%% Each role monitors its peers itself: only then does a peer's death arrive after its messages,
%% and only then is a broken connection between the two noticed.
-spec wire(pid(), #{role() => pid()}, pid() | off, mixed_choice_machine:description()) -> peers().
wire(Session, Everyone, Tracer, #{role := Name}) ->
    Pids = maps:remove(Name, Everyone),
    #peers{
        session = Session,
        name = Name,
        pids = Pids,
        playing = Pids,
        monitors = [monitor(process, Pid, [{tag, ?DOWN}]) || Pid <- [Session | maps:values(Pids)]],
        tracer = Tracer
    }.

-spec unwire(peers()) -> ok.
unwire(#peers{monitors = Monitors}) ->
    lists:foreach(fun(Monitor) -> demonitor(Monitor, [flush]) end, Monitors).

-spec session(peers()) -> pid().
session(#peers{session = Session}) -> Session.

%% For mixed_choice_express, which does not trace.
-spec route(peers()) -> mixed_choice_express:route() | none.
route(#peers{session = Session, pids = Pids, tracer = off}) -> {Session, Pids};
route(#peers{}) -> none.

-spec send(role(), mixed_choice_commitments:tag(), message(), peers()) -> ok.
send(To, Tag, Message, #peers{session = Session, pids = Pids, tracer = Tracer} = Peers) ->
    Tracer =:= off orelse emit(sent, To, Message, Peers),
    map_get(To, Pids) ! ?MESSAGE(Session, Tag, Message),
    ok.

-spec tell(role(), term(), peers()) -> ok.
tell(To, Notice, #peers{session = Session, pids = Pids}) ->
    map_get(To, Pids) ! ?NOTICE(Session, Notice),
    ok.

%% Tells the session process.
-spec report(term(), peers()) -> ok.
report(Report, #peers{session = Session, name = Name}) ->
    Session ! ?NOTICE(Session, {Name, Report}),
    ok.

%% Says that this role has reached its end. An exit reason could not: a role that is stopped early
%% may exit with `normal' too.
-spec finish([role()], peers()) -> ok.
finish(Excused, #peers{name = Name, playing = Playing} = Peers) ->
    maps:foreach(fun(To, _) -> tell(To, {finished, Name}, Peers) end, Playing),
    report({finished, Excused}, Peers).

%% Says that the session is over, ahead of this role's exit, so that nobody blames this role.
-spec abort(mixed_choice_exit:cause(), peers()) -> ok.
abort(Cause, #peers{playing = Playing} = Peers) ->
    maps:foreach(fun(To, _) -> tell(To, {abort, Cause}, Peers) end, Playing),
    report({abort, Cause}, Peers).

-spec finished(role(), peers()) -> peers().
finished(Peer, #peers{playing = Playing} = Peers) ->
    Peers#peers{playing = maps:remove(Peer, Playing)}.

-spec all_finished(peers()) -> boolean().
all_finished(#peers{playing = Playing}) -> map_size(Playing) =:= 0.

%% Says whose death a monitor reports.
-spec down(reference(), pid(), peers()) -> session | {peer, role(), peers()} | nobody.
down(Monitor, Pid, #peers{session = Session, playing = Playing, monitors = Monitors} = Peers) ->
    Names = [Peer || {Peer, P} <- maps:to_list(Playing), P =:= Pid],
    case {lists:member(Monitor, Monitors), Names} of
        {true, _} when Pid =:= Session -> session;
        {true, [Peer]} -> {peer, Peer, finished(Peer, Peers)};
        _ -> nobody
    end.

-spec set_tracer(pid() | off, peers()) -> peers().
set_tracer(Tracer, Peers) -> Peers#peers{tracer = Tracer}.

-spec is_traced(peers()) -> boolean().
is_traced(#peers{tracer = Tracer}) -> Tracer =/= off.

-spec trace(taken | purged, message(), peers()) -> ok.
trace(_, _, #peers{tracer = off}) -> ok;
trace(What, Message, #peers{name = Name} = Peers) -> emit(What, Name, Message, Peers).

-spec emit(sent | taken | purged, role(), message(), peers()) -> ok.
emit(What, To, Message, #peers{session = Session, tracer = Tracer}) ->
    Tracer ! {mixed_choice_trace, Session, {What, element(1, Message), To, Message}},
    ok.
