%% @private How a mixed_choice_host joins a session: by opening it, or by being offered it.
%%
%% A client and one server need only a claim and its answer, since the server has nobody else to
%% wait for. The client need not even wait for that answer. Any other session starts in the
%% phases of mixed_choice_launch.
-module(mixed_choice_host_opening).

-export([open/5, claim/5]).

-include("../session/mixed_choice_wire.hrl").

-compile([inline, {inline_size, 60}]).

-type wire() :: mixed_choice_wire:wire().
-type session() :: mixed_choice_wire:session().
-type part() :: {mixed_choice:protocol(), mixed_choice:role()}.
-type machine() :: mixed_choice_machine:machine().
-type held() :: mixed_choice_host_role:held().
-type options() :: mixed_choice_options:open().
-type server() :: {mixed_choice:role(), mixed_choice_wire:process() | undefined, Args :: term()}.
-type opened() :: {ok, session(), mixed_choice_peers:peers()} | {error, session(), term()}.

%%% The client's side

%% An error that comes with a session may have left some of its mail.
-spec open(wire(), Host :: reference(), part(), Peers :: term(), Options :: term()) ->
    {ok, session(), held()} | {error, session(), term()} | {error, term()}.
open(Wire, Host, {Protocol, Role}, Peers, Given) ->
    case {mixed_choice_machine:load(Protocol, Role), mixed_choice_options:open(Given)} of
        {{ok, Machine}, {ok, Options}} ->
            case join(Wire, Host, Machine, Peers, Options) of
                {ok, Session, Joined} ->
                    {ok, Session, mixed_choice_host_role:opened(Machine, Joined, {Host, Session})};
                Error ->
                    Error
            end;
        {{ok, _}, Error} ->
            Error;
        {Error, _} ->
            Error
    end.

-spec join(wire(), reference(), machine(), Peers :: term(), options()) ->
    opened() | {error, term()}.
join(Wire, Host, Machine, Peers, Options) ->
    case only_server(Peers, only_peer(map_get(description, Machine))) of
        none -> launch(Wire, Host, Machine, mixed_choice_options:roles(Peers), Options);
        Server -> ask(Wire, Host, Machine, Server, Options)
    end.

-spec launch(wire(), reference(), machine(), {ok, map()} | {error, term()}, options()) ->
    opened() | {error, term()}.
launch(_, _, #{description := #{role := Role}}, {ok, Roles}, _) when is_map_key(Role, Roles) ->
    {error, {bad_role, Role, played_by_the_host}};
launch(Wire, Host, Machine, {ok, Roles}, Options) ->
    {ok, All} = mixed_choice_options:session(maps:remove(wait, Options)),
    IsSelf = fun(Server) -> mixed_choice_launch:where(Server) =:= self() end,
    case [Role || {Role, #{server := Server}} <- maps:to_list(Roles), IsSelf(Server)] of
        [] -> mixed_choice_launch:open(Wire, Host, Machine, Roles, All);
        [Role | _] -> {error, {bad_role, Role, calling_self}}
    end;
launch(_, _, _, Error, _) ->
    Error.

-spec only_server(Peers :: term(), mixed_choice:role() | []) -> server() | none.
only_server([{_, _}] = Pairs, Peer) ->
    only_server(maps:from_list(Pairs), Peer);
only_server(Peers, Peer) when map_size(Peers) =:= 1, is_map_key(Peer, Peers), is_atom(Peer) ->
    case mixed_choice_options:role(map_get(Peer, Peers)) of
        {ok, #{server := Name, args := Args}} -> {Peer, mixed_choice_launch:where(Name), Args};
        {ok, #{server := Name}} -> {Peer, mixed_choice_launch:where(Name), undefined};
        _ -> none
    end;
only_server(_, _) ->
    none.

-spec only_peer(mixed_choice_machine:description()) -> mixed_choice:role() | [].
only_peer(#{role := Role, roles := [{Role, _}, {Peer, _}]}) -> Peer;
only_peer(#{roles := [{Peer, _}, _]}) -> Peer;
only_peer(#{}) -> [].

%% The alias is made here, so that the receive skips the mail that came before it.
-spec ask(wire(), reference(), machine(), server(), options()) -> opened() | {error, term()}.
ask(_, _, _, {Peer, undefined, _}, _) ->
    {error, {role_failed, Peer, noproc}};
ask(_, _, _, {Peer, Server, _}, _) when Server =:= self() ->
    {error, {bad_role, Peer, calling_self}};
ask(Wire, Host, Machine, {Peer, Server, Args}, #{trace := Tracer, wait := Wait} = Options) ->
    #{description := #{protocol := Protocol, role := Role, version := Version}} = Machine,
    Session = alias(),
    {Own, Theirs} = {{self(), Session, {Host, Session}}, {Server, Server, Session}},
    Request = #request{
        client = Role,
        address = Own,
        version = Version,
        answer =
            if
                Wait -> waits;
                is_pid(Server) -> if_refused;
                true -> pid
            end,
        trace = Tracer,
        shutdown = map_get(shutdown, Options),
        args = Args
    },
    Peers = mixed_choice_peers:pair(Wire, Own, {Peer, Theirs}, Request, Machine),
    mixed_choice_claim:send(Wire, Theirs, Protocol, Peer, Request),
    case Wait andalso answer(Wire, Session, {Peer, Server}, map_get(timeout, Options)) of
        false ->
            {ok, Session, Peers};
        {host, Server, _} ->
            {ok, Session, Peers};
        {Kind, Pid, _} ->
            Found = mixed_choice_wire:address(Pid, Session),
            _ = [mixed_choice_wire:notify(Wire, Found, {go, #{}}) || Kind =:= process],
            {ok, Session, mixed_choice_peers:go(#{Peer => Found}, Peers)};
        {error, Reason} ->
            true = unalias(Session),
            _ = mixed_choice_peers:disconnect(Peers),
            mixed_choice_wire:notify(Wire, Theirs, release),
            receive
                ?NOTICE(Session, _) -> ok
            after 0 -> ok
            end,
            {error, Session, Reason}
    end.

-spec answer(wire(), session(), {mixed_choice:role(), mixed_choice_wire:process()}, timeout()) ->
    mixed_choice_claim:answer().
answer(Wire, Session, {Peer, Server}, Timeout) ->
    {Time, Patience} = mixed_choice_wire:patience(Wire, Timeout, Session),
    Answer =
        receive
            ?NOTICE(Session, {answer, _, Said}) ->
                Said;
            %% The first release of the runtime answers in another form.
            ?NOTICE(Session, _) ->
                {error, mixed_choice_machine:mismatch(#{node => node_of(Server)})};
            ?DOWN({_, Session}, _, Why) ->
                {error, {role_failed, Peer, mixed_choice_reason:shorten(Why)}};
            ?TIMER(Session, _, patience) ->
                {error, {start_timeout, Peer}}
        after Time -> {error, {start_timeout, Peer}}
        end,
    mixed_choice_wire:cancel_timer(Wire, Patience),
    Answer.

-spec node_of(mixed_choice_wire:process()) -> node().
node_of({_, Node}) -> Node;
node_of(Pid) -> node(Pid).

%%% The server's side

%% A claim that the host cannot serve is refused here, and its user hears nothing of it.
-spec claim(wire(), session(), Claim :: tuple(), Serves :: [part()], #{session() => held()}) ->
    held() | refused.
claim(Wire, Session, Claim, Serves, Sessions) ->
    case mixed_choice_claim:read(Session, Claim) of
        {Protocol, Role, Terms} ->
            case machine({Protocol, Role}, Terms, Serves, is_map_key(Session, Sessions)) of
                {ok, Machine} ->
                    mixed_choice_host_role:claimed(Wire, Machine, Terms);
                {error, Reason} ->
                    mixed_choice_claim:refuse(Wire, Terms, Role, Reason),
                    refused
            end;
        refused ->
            refused
    end.

-spec machine(part(), mixed_choice_peers:terms(), [part()], Joined :: boolean()) ->
    {ok, machine()} | {error, term()}.
machine(_, _, _, true) ->
    {error, {already_joined, self()}};
machine({Protocol, Role} = Part, Terms, Serves, false) ->
    case lists:member(Part, Serves) andalso mixed_choice_machine:load(Protocol, Role) of
        {ok, Machine} -> mixed_choice_claim:agree(Terms, Machine);
        false -> {error, {wrong_role, #{pid => self(), expected => Part, found => Serves}}};
        Error -> Error
    end.
