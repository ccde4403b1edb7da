%% @private How a mixed_choice_host joins a session: by opening it, or by being offered it.
%%
%% A client and one server need only a claim and its answer, since the server has nobody else to
%% wait for. Any other session starts in the two phases of mixed_choice_launch.
-module(mixed_choice_host_opening).

-export([open/5, offer/5]).

-include("../session/mixed_choice_wire.hrl").

-type wire() :: mixed_choice_wire:wire().
-type session() :: mixed_choice_wire:session().
-type part() :: {mixed_choice:protocol(), mixed_choice:role()}.
-type machine() :: mixed_choice_machine:machine().
-type held() :: mixed_choice_host_role:held().
-type options() :: mixed_choice_options:session().
-type opened() :: {ok, session(), mixed_choice_peers:peers()} | {error, session(), term()}.

%%% The client's side

%% An error that comes with a session may have left some of its mail.
-spec open(wire(), Host :: reference(), part(), Peers :: term(), Options :: term()) ->
    {ok, session(), held()} | {error, session(), term()} | {error, term()}.
open(Wire, Host, {Protocol, Role}, Peers, Options) ->
    Loaded = mixed_choice_machine:load(Protocol, Role),
    case {Loaded, mixed_choice_options:roles(Peers), mixed_choice_options:open(Options)} of
        {_, {ok, #{Role := _}}, _} ->
            {error, {bad_role, Role, played_by_the_host}};
        {{ok, Machine}, {ok, Roles}, {ok, All}} ->
            case join(Wire, Host, Machine, Roles, All) of
                {ok, Session, Joined} ->
                    {ok, Session, mixed_choice_host_role:opened(Machine, Joined, {Host, Session})};
                Error ->
                    Error
            end;
        Checks ->
            lists:keyfind(error, 1, tuple_to_list(Checks))
    end.

-spec join(wire(), reference(), machine(), mixed_choice_options:roles(), options()) ->
    opened() | {error, term()}.
join(Wire, Host, #{description := #{role := Role, roles := Names}} = Machine, Roles, Options) ->
    case Names of
        [{A, _}, {B, _}] when map_size(Roles) =:= 1 ->
            Peer = if A =:= Role -> B; true -> A end,
            case Roles of
                #{Peer := #{server := Server} = Given} ->
                    ask(Wire, Host, Machine, {Peer, mixed_choice_launch:where(Server), Given}, Options);
                #{} ->
                    mixed_choice_launch:open(Wire, Host, Machine, Roles, Options)
            end;
        _ ->
            case [Peer || {Peer, #{server := S}} <- maps:to_list(Roles), is_self(S)] of
                [] -> mixed_choice_launch:open(Wire, Host, Machine, Roles, Options);
                [Peer | _] -> {error, {bad_role, Peer, calling_self}}
            end
    end.

-spec is_self(gen_server:server_ref()) -> boolean().
is_self(Server) -> mixed_choice_launch:where(Server) =:= self().

%% The alias is made here, so that the receive skips the mail that came before it.
-spec ask(wire(), reference(), machine(), {mixed_choice:role(), term(), map()}, options()) ->
    opened() | {error, term()}.
ask(_, _, _, {Peer, undefined, _}, _) ->
    {error, {role_failed, Peer, noproc}};
ask(_, _, _, {Peer, Server, _}, _) when Server =:= self() ->
    {error, {bad_role, Peer, calling_self}};
ask(Wire, Host, Machine, {Peer, Server, Given}, #{timeout := Timeout, trace := Tracer}) ->
    #{description := #{protocol := Protocol, role := Role, version := Version} = Own} = Machine,
    Session = alias(),
    {Leader, Address} = {{self(), Session, {Host, Session}}, {Server, Server, Session}},
    Terms = #{
        session => Session,
        leader => Leader,
        addresses => #{Role => Leader, Peer => Address},
        trace => Tracer,
        args => maps:get(args, Given, undefined)
    },
    Peers = mixed_choice_peers:connect(Wire, Terms, Machine),
    mixed_choice_claim:send(Wire, Protocol, Peer, Terms),
    {Time, Patience} = mixed_choice_wire:patience(Wire, Timeout, Session),
    Answer =
        receive
            ?NOTICE(Session, {answer, _, Said}) -> Said;
            ?NOTICE(Session, _) -> {error, mixed_choice_machine:mismatch(#{node => node_of(Server)})};
            ?DOWN({_, Session}, _, Why) -> {error, {role_failed, Peer, mixed_choice_reason:shorten(Why)}};
            ?TIMER(Session, _, patience) -> {error, {start_timeout, Peer}}
        after Time -> {error, {start_timeout, Peer}}
        end,
    mixed_choice_wire:cancel_timer(Wire, Patience),
    case Answer of
        {host, Server, #{version := Version}} ->
            {ok, Session, Peers};
        {Kind, Pid, #{version := Version}} ->
            Found = mixed_choice_wire:address(Pid, Session),
            _ = [mixed_choice_wire:notify(Wire, Found, {go, #{}}) || Kind =:= process],
            {ok, Session, mixed_choice_peers:go(#{Peer => Found}, Peers)};
        _ ->
            true = unalias(Session),
            _ = mixed_choice_peers:disconnect(Peers),
            mixed_choice_wire:notify(Wire, Address, release),
            receive
                ?NOTICE(Session, _) -> ok
            after 0 -> ok
            end,
            {error, Session, refusal(Answer, Own)}
    end.

-spec refusal(mixed_choice_claim:answer(), mixed_choice_machine:description()) -> term().
refusal({error, Reason}, _) ->
    Reason;
refusal({_, _, #{role := Peer} = Other}, #{role := Role} = Own) ->
    {error, Mismatch} = mixed_choice_launch:agree([{Role, Own}, {Peer, Other}]),
    Mismatch.

-spec node_of(mixed_choice_wire:process()) -> node().
node_of({_, Node}) -> Node;
node_of(Pid) -> node(Pid).

%%% The server's side

%% A claim that the host cannot serve is refused here, and its user hears nothing of it.
-spec offer(wire(), session(), Claim :: tuple(), Serves :: [part()], #{session() => held()}) ->
    {mixed_choice_host:offer(), held()} | refused.
offer(Wire, Session, Claim, Serves, Sessions) ->
    case mixed_choice_claim:read(Session, Claim) of
        {Protocol, Role, #{leader := {From, _, _}} = Terms} ->
            case machine({Protocol, Role}, Serves, is_map_key(Session, Sessions)) of
                {ok, Machine} ->
                    Args = maps:get(args, Terms, undefined),
                    Offer = #{protocol => Protocol, role => Role, from => From, args => Args},
                    {Offer, mixed_choice_host_role:offered(Wire, Machine, by_pid(Role, Terms))};
                {error, Reason} ->
                    mixed_choice_claim:refuse(Wire, Terms, Role, Reason),
                    refused
            end;
        refused ->
            refused
    end.

-spec machine(part(), [part()], Joined :: boolean()) -> {ok, machine()} | {error, term()}.
machine(_, _, true) ->
    {error, {already_joined, self()}};
machine({Protocol, Role} = Part, Serves, false) ->
    case lists:member(Part, Serves) of
        true -> mixed_choice_machine:load(Protocol, Role);
        false -> {error, {wrong_role, #{pid => self(), expected => Part, found => Serves}}}
    end.

%% A server that was claimed by name may give the name up while the session goes on.
-spec by_pid(mixed_choice:role(), Terms) -> Terms when Terms :: mixed_choice_peers:terms().
by_pid(Role, #{session := Session, addresses := Addresses} = Terms) ->
    case Addresses of
        #{Role := {Pid, _, _}} when is_pid(Pid) -> Terms;
        #{} -> Terms#{addresses := Addresses#{Role := mixed_choice_wire:address(self(), Session)}}
    end.
