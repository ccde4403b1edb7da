%% @private A role's process before its session starts. It answers claims, and keeps all other input
%% for its first turn. mixed_choice_launch is the other side.
-module(mixed_choice_joining).

-export([new/3, session/1, claim/4, input/3]).

-export_type([joining/0, kind/0, step/0]).

-include("../session/mixed_choice_wire.hrl").

-type role() :: mixed_choice_role:role().
-type input() :: mixed_choice_role:input().
-type session() :: mixed_choice_wire:session().
%% A role that is `free' can join another session if its first is refused. Any other was started for
%% one session.
-type kind() :: free | session().

-record(joining, {
    plan :: mixed_choice_actions:plan(),
    kind :: kind(),
    timeout :: timeout(),
    %% Set once a session has claimed the role.
    claim = none :: {session(), Leader :: pid(), mixed_choice_peers:peers()} | none,
    %% Newest first.
    early = [] :: [input()]
}).

-type joining() :: #joining{}.
-type step() ::
    unchanged
    | {wait, joining(), [gen_statem:action()]}
    | {go, session(), role()}
    | {stop, Reason :: term()}.

-spec new(mixed_choice_actions:plan(), kind(), timeout()) -> {joining(), [gen_statem:action()]}.
new(Plan, Kind, Timeout) ->
    Joining = #joining{plan = Plan, kind = Kind, timeout = Timeout},
    {Joining, [{state_timeout, Timeout, not_joined} || Timeout =/= infinity]}.

%% The session whose mail the role heeds.
-spec session(joining()) -> session() | none.
session(#joining{claim = {Session, _, _}}) -> Session;
session(#joining{kind = free}) -> none;
session(#joining{kind = Session}) -> Session.

%% A role that is already playing has its session in place of the last argument.
-spec claim(session(), tuple(), role(), joining() | session()) -> step().
claim(Session, Claim, Role, Joining) ->
    Machine = mixed_choice_role:machine(Role),
    #{description := #{protocol := Protocol, role := Name}} = Machine,
    Wire = mixed_choice_wire:current(),
    case {mixed_choice_claim:read(Session, Claim), Joining} of
        {refused, _} ->
            unchanged;
        {{Protocol, Name, Terms}, #joining{claim = none}} ->
            join(Wire, Session, Terms, Role, Joining);
        {{Asked, As, Terms}, #joining{claim = none}} ->
            Wrong = #{pid => self(), expected => {Asked, As}, found => {Protocol, Name}},
            mixed_choice_claim:refuse(Wire, Terms, As, {wrong_role, Wrong}),
            unchanged;
        {{_, As, Terms}, _} ->
            mixed_choice_claim:refuse(Wire, Terms, As, {already_joined, self()}),
            unchanged
    end.

-spec join(mixed_choice_wire:wire(), session(), mixed_choice_peers:terms(), role(), joining()) ->
    step().
join(Wire, Session, Terms, Role, Joining) ->
    case mixed_choice_claim:agree(Terms, mixed_choice_role:machine(Role)) of
        {ok, Machine} ->
            Peers = mixed_choice_peers:connect(Wire, Terms, Machine),
            mixed_choice_claim:accept(Wire, Terms, process, Machine),
            Claimed = Joining#joining{claim = {Session, mixed_choice_claim:leader(Terms), Peers}},
            Cancel = [{state_timeout, cancel} || Joining#joining.timeout =/= infinity],
            case Terms of
                #request{answer = Answer} when Answer =/= waits ->
                    input(?NOTICE(Session, {go, #{}}), Role, Claimed);
                _ ->
                    {wait, Claimed, Cancel}
            end;
        {error, Reason} ->
            mixed_choice_claim:refuse(Wire, Terms, mixed_choice_role:name(Role), Reason),
            unchanged
    end.

%% Mail of any other session is `foreign'.
-spec input(input() | foreign, role(), joining()) -> step().
input(foreign, _, _) ->
    unchanged;
input({event, state_timeout, not_joined}, _, _) ->
    {stop, normal};
input(?NOTICE(Session, {go, Found}), Role, #joining{claim = {_, _, Peers}} = Joining) ->
    #joining{plan = Plan, early = Early} = Joining,
    Clock = {mixed_choice_peers:wire(Peers), {key, Session}},
    Going = mixed_choice_peers:go(Found, Peers),
    {go, Session, mixed_choice_role:start(Plan, Going, Clock, lists:reverse(Early), Role)};
input(?NOTICE(_, release), _, #joining{kind = Kind}) when Kind =/= free ->
    {stop, {shutdown, session_stopped}};
input(?NOTICE(_, release), _, Joining) ->
    release(Joining);
input({?DOWN_TAG(_), _, _, Leader, Reason}, _, #joining{claim = {_, Leader, _}} = Joining) ->
    %% A leader that is only out of reach may have let the others go, and they must not wait.
    case Joining#joining.kind =:= free andalso Reason =/= noconnection of
        true -> release(Joining);
        false -> {stop, {shutdown, {session_failed, mixed_choice_reason:shorten(Reason)}}}
    end;
input(Input, _, #joining{early = Early} = Joining) ->
    {wait, Joining#joining{early = [Input | Early]}, []}.

-spec release(joining()) -> step().
release(#joining{claim = {_, _, Peers}, early = Early, timeout = Timeout} = Joining) ->
    _ = mixed_choice_peers:disconnect(Peers),
    Free = Joining#joining{claim = none, early = [Own || {event, _, _} = Own <- Early]},
    {wait, Free, [{state_timeout, Timeout, not_joined}]}.
