%% @private A role's ties to its session: who its peers are, and which of them are still playing.
-module(mixed_choice_peers).

-export([connect/3, pair/5, unconnected/1, go/2, disconnect/1]).
-export([send/4, tell/2, tell_playing/2, tell_all/2, tell_self/2, resend/2, report/2]).
-export([take_outbox/1]).
-export([gone/2, monitors/1, playing/1, route/1, wire/1, session/1, grace/1]).
-export([set_tracer/2, is_traced/1, trace/5]).

-export_type([peers/0, terms/0, route/0]).

-compile({inline, [key/2]}).

-include("mixed_choice_wire.hrl").

-type role() :: mixed_choice:role().
-type address() :: mixed_choice_wire:address().
%% What each role is told as it is claimed. Whoever starts the session is its `leader': the
%% session's own process, or else a host that plays one of the roles.
-type terms() ::
    #{
        session := mixed_choice_wire:session(),
        leader := address(),
        addresses := #{role() => address()},
        trace := pid() | off,
        %% These two are given by a host.
        shutdown => timeout(),
        keeper => pid(),
        args => term()
    }
    | #request{}.
%% The peers to which a message needs nothing more than `!', or `none' while someone is watching.
-type route() :: #{role() => address()} | none.

-record(peers, {
    wire = real :: mixed_choice_wire:wire(),
    name :: role(),
    session = none :: mixed_choice_wire:session() | none,
    %% The monitor on the session's own process, if it has one.
    monitor = none :: reference() | none,
    %% Who hears of the role's end: that process, or else a mixed_choice_keeper.
    overseer = none :: pid() | none,
    grace = infinity :: timeout(),
    addresses = #{} :: #{role() => address()},
    %% The peers that have neither finished nor died.
    playing = #{} :: #{role() => Monitor :: reference()},
    tracer = off :: pid() | off,
    %% What an unconnected role has sent, newest first.
    outbox = none :: [{role(), term()}] | none
}).

-opaque peers() :: #peers{}.

%% Each role monitors its peers itself: only then does a peer's death arrive after its messages,
%% and only then is a broken connection between the two noticed.
-spec connect(mixed_choice_wire:wire(), terms(), mixed_choice_machine:machine()) -> peers().
connect(Wire, #request{client = Client, address = {_, Session, _} = To} = Request, Machine) ->
    pair(Wire, {self(), self(), Session}, {Client, To}, Request, Machine);
connect(Wire, #{session := Session, addresses := Addresses, trace := Tracer} = Terms, Machine) ->
    #{description := #{role := Name}} = Machine,
    #{Name := {_, _, Key}} = Addresses,
    mixed_choice_wire:observe(Wire, {plays, Session, Machine}),
    #peers{
        wire = Wire,
        name = Name,
        session = Session,
        monitor =
            case is_pid(Session) of
                true -> mixed_choice_wire:watch(Wire, Session, Key);
                false -> none
            end,
        overseer =
            case is_pid(Session) of
                true -> Session;
                false -> maps:get(keeper, Terms, none)
            end,
        grace = maps:get(shutdown, Terms, infinity),
        addresses = Addresses,
        playing = watch(maps:keys(Addresses), Name, {Wire, Addresses, Key}),
        tracer = Tracer
    }.

%% The same for a host and its only peer.
-spec pair(
    mixed_choice_wire:wire(),
    Own :: address(),
    Peer :: {role(), address()},
    #request{},
    mixed_choice_machine:machine()
) -> peers().
pair(Wire, {_, _, Key} = Own, {Peer, {Process, _, _} = Theirs}, Request, Machine) ->
    #request{address = {_, Session, _}, trace = Tracer, shutdown = Grace} = Request,
    #{description := #{role := Name}} = Machine,
    _ = Wire =:= real orelse mixed_choice_wire:observe(Wire, {plays, Session, Machine}),
    #peers{
        wire = Wire,
        name = Name,
        session = Session,
        grace = Grace,
        addresses = #{Name => Own, Peer => Theirs},
        playing = #{Peer => mixed_choice_wire:watch(Wire, Process, Key)},
        tracer = Tracer
    }.

-spec watch([role()], role(), {mixed_choice_wire:wire(), map(), mixed_choice_wire:key()}) ->
    #{role() => reference()}.
watch([], _, _) ->
    #{};
watch([Name | Roles], Name, How) ->
    watch(Roles, Name, How);
watch([Peer | Roles], Name, {Wire, Addresses, Key} = How) ->
    Monitor = mixed_choice_wire:watch(Wire, element(1, map_get(Peer, Addresses)), Key),
    (watch(Roles, Name, How))#{Peer => Monitor}.

%% For a role outside any session. Its host takes what it sends from the outbox.
-spec unconnected(role()) -> peers().
unconnected(Name) -> #peers{name = Name, outbox = []}.

%% The peers that were known by name are now known by pid.
-spec go(#{role() => address()}, peers()) -> peers().
go(Found, #peers{addresses = Addresses} = Peers) ->
    Peers#peers{addresses = maps:merge(Addresses, Found)}.

-spec disconnect(peers()) -> peers().
disconnect(#peers{session = none} = Peers) ->
    Peers;
disconnect(#peers{wire = Wire, monitor = Session, playing = Playing} = Peers) ->
    unwatch(Session, maps:values(Playing), Wire),
    Peers#peers{monitor = none, playing = #{}}.

-spec unwatch(reference() | none, [reference()], mixed_choice_wire:wire()) -> ok.
unwatch(none, [], _) ->
    ok;
unwatch(Monitor, [], Wire) ->
    mixed_choice_wire:unwatch(Wire, Monitor);
unwatch(Last, [Monitor | Others], Wire) ->
    mixed_choice_wire:unwatch(Wire, Monitor),
    unwatch(Last, Others, Wire).

%%% Mail

-spec send(role(), mixed_choice_commitments:tag(), mixed_choice:message(), peers()) -> peers().
send(To, Tag, Message, Peers) ->
    post(To, ?MESSAGE(key(To, Peers), Tag, Message), Peers).

-spec tell([{To :: role(), Notice :: term()}], peers()) -> peers().
tell([{To, Notice} | Others], #peers{session = Session} = Peers) when Session =/= none ->
    tell(Others, post(To, ?NOTICE(key(To, Peers), Notice), Peers));
tell(_, Peers) ->
    Peers.

-spec tell_playing(term(), peers()) -> peers().
tell_playing(Notice, Peers) ->
    tell([{To, Notice} || To <- playing(Peers)], Peers).

%% Those that have finished may be waiting for the rest to.
-spec tell_all(term(), peers()) -> peers().
tell_all(_, #peers{session = none} = Peers) ->
    Peers;
tell_all(Notice, #peers{addresses = Addresses} = Peers) ->
    tell_each(maps:keys(Addresses), Notice, Peers).

-spec tell_each([role()], term(), peers()) -> peers().
tell_each([], _, Peers) ->
    Peers;
tell_each([Name | Others], Notice, #peers{name = Name} = Peers) ->
    tell_each(Others, Notice, Peers);
tell_each([To | Others], Notice, Peers) ->
    tell_each(Others, Notice, post(To, ?NOTICE(key(To, Peers), Notice), Peers)).

-spec tell_self(term(), peers()) -> ok.
tell_self(Notice, #peers{name = Name} = Peers) ->
    resend(?NOTICE(key(Name, Peers), Notice), Peers).

%% Puts mail at the back of the role's own mailbox.
-spec resend(term(), peers()) -> ok.
resend(_, #peers{session = none}) ->
    ok;
resend(Mail, #peers{wire = Wire, name = Name, addresses = Addresses}) ->
    mixed_choice_wire:send(Wire, map_get(Name, Addresses), Mail).

%% Tells the session's own process, or its keeper, which has no use for results.
-spec report(term(), peers()) -> ok.
report(_, #peers{overseer = none}) ->
    ok;
report({result, _}, #peers{session = Session}) when not is_pid(Session) ->
    ok;
report(Report, #peers{wire = Wire, overseer = Overseer, session = Session, name = Name}) ->
    mixed_choice_wire:notify(Wire, mixed_choice_wire:address(Overseer, Session), {Name, Report}).

-spec post(role(), term(), peers()) -> peers().
post(To, Mail, #peers{wire = Wire, addresses = Addresses, outbox = none} = Peers) ->
    mixed_choice_wire:send(Wire, map_get(To, Addresses), Mail),
    Peers;
post(To, Mail, #peers{outbox = Outbox} = Peers) ->
    Peers#peers{outbox = [{To, Mail} | Outbox]}.

-spec key(role(), peers()) -> mixed_choice_wire:key() | none.
key(_, #peers{session = none}) -> none;
key(Role, #peers{addresses = Addresses}) -> element(3, map_get(Role, Addresses)).

%% What an unconnected role has sent, oldest first.
-spec take_outbox(peers()) ->
    {[{mixed_choice_commitments:tag(), mixed_choice:message()}], peers()} | none.
take_outbox(#peers{outbox = []}) ->
    none;
take_outbox(#peers{outbox = Outbox} = Peers) ->
    {[{Tag, Out} || {_, ?MESSAGE(_, Tag, Out)} <- lists:reverse(Outbox)], Peers#peers{outbox = []}}.

%%% Who is there

%% A peer has finished or died.
-spec gone(role(), peers()) -> peers().
gone(Peer, #peers{wire = Wire, playing = Playing} = Peers) ->
    case maps:take(Peer, Playing) of
        {Monitor, Others} ->
            mixed_choice_wire:unwatch(Wire, Monitor),
            Peers#peers{playing = Others};
        error ->
            Peers
    end.

%% Whom each monitor watches. The session's own process is `[]', which no role can be named.
-spec monitors(peers()) -> #{reference() => role() | []}.
monitors(#peers{monitor = Session, playing = Playing}) ->
    maps:from_list([{M, Who} || {Who, M} <- [{[], Session} | maps:to_list(Playing)], M =/= none]).

-spec playing(peers()) -> [role()].
playing(#peers{playing = Playing}) -> maps:keys(Playing).

-spec route(peers()) -> route().
route(#peers{wire = real, tracer = off, outbox = none, addresses = Addresses}) -> Addresses;
route(#peers{wire = real, tracer = off}) -> #{};
route(#peers{}) -> none.

-spec wire(peers()) -> mixed_choice_wire:wire().
wire(#peers{wire = Wire}) -> Wire.

-spec session(peers()) -> mixed_choice_wire:session() | none.
session(#peers{session = Session}) -> Session.

%% How long a finished role waits for peers that were counted as failed. A session's own process
%% ends that wait itself.
-spec grace(peers()) -> timeout().
grace(#peers{grace = Grace}) -> Grace.

%%% Tracing

-spec set_tracer(pid() | off, peers()) -> peers().
set_tracer(Tracer, Peers) -> Peers#peers{tracer = Tracer}.

-spec is_traced(peers()) -> boolean().
is_traced(#peers{tracer = Tracer}) -> Tracer =/= off.

-spec trace(
    sent | taken | purged, mixed_choice_machine:state(), role(), mixed_choice:message(), peers()
) -> ok.
trace(_, _, _, _, #peers{wire = real, tracer = off}) ->
    ok;
trace(What, State, To, Message, #peers{wire = Wire, session = Session, tracer = Tracer}) ->
    Event = {What, element(1, Message), To, Message},
    _ = Tracer =:= off orelse (Tracer ! {mixed_choice_trace, Session, Event}),
    mixed_choice_wire:observe(Wire, {trace, Session, State, Event}).
