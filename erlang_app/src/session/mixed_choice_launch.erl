%% @private Joins roles into a session, for its leader: the session's own process, or a host.
%%
%% That takes two phases. The leader first claims each role, which checks what it plays, monitors
%% its peers, and answers with its protocol's version. Only when all agree does it let them go. So
%% every role is watching before any sends, and a refused start leaves a role that was started apart
%% as it was.
%%
%% A host may yet decline, so between the two it is offered the session. It can play as soon as it
%% has accepted, since by then every peer has been claimed, and keeps the mail that comes early.
-module(mixed_choice_launch).

-export([join/3, open/5, agree/1, where/1, enter/5]).

-export_type([member/0]).

-include("mixed_choice_wire.hrl").

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type session() :: mixed_choice_wire:session().
-type description() :: mixed_choice_machine:description().
-type options() :: mixed_choice_options:session().
-type member() :: {role(), process | host, pid(), Monitor :: reference()}.
%% A role that is being joined. `own' ones were started for this session.
-type candidate() :: {role(), own | other, mixed_choice_wire:process(), Monitor :: reference()}.

-record(launch, {
    wire :: mixed_choice_wire:wire(),
    order :: mixed_choice_spawn:order(),
    options :: options(),
    deadline :: mixed_choice_spawn:deadline(),
    %% Under a test, the timer that stands for the deadline.
    patience :: reference() | none,
    %% The role that the leader plays itself, if it is a host.
    own = none :: mixed_choice_machine:machine() | none
}).

%% For a session's own process, which is left monitoring every role.
-spec join(protocol(), mixed_choice_options:roles(), options()) ->
    {ok, [member()], description()} | {error, term()}.
join(Protocol, Roles, Options) ->
    Leader = mixed_choice_wire:address(self(), self()),
    Launch = launch(mixed_choice_wire:current(), Protocol, Leader, self(), Options),
    case claim(self(), Roles, Launch) of
        {ok, Members, Description, Terms} ->
            go(Members, Terms, Launch),
            {ok, Members, Description};
        Error ->
            Error
    end.

%% For a host. The alias is made here, so that no receive below reads the mail that came before it.
-spec open(
    mixed_choice_wire:wire(),
    Host :: reference(),
    mixed_choice_machine:machine(),
    mixed_choice_options:roles(),
    options()
) -> {ok, session(), mixed_choice_peers:peers()} | {error, session(), term()}.
open(Wire, Host, #{description := #{protocol := Protocol}} = Machine, Roles, Options) ->
    Session = alias(),
    Leader = {self(), Session, {Host, Session}},
    Launch = (launch(Wire, Protocol, Leader, Session, Options))#launch{own = Machine},
    Result =
        case claim(Session, Roles, Launch) of
            {ok, Members, _, Terms} ->
                Peers = mixed_choice_peers:connect(Wire, Terms, Machine),
                _ = [mixed_choice_wire:unwatch(Wire, Monitor) || {_, _, _, Monitor} <- Members],
                go(Members, Terms, Launch),
                {ok, Session, Peers};
            {error, Reason} ->
                true = unalias(Session),
                {error, Session, Reason}
        end,
    flush(Session),
    Result.

-spec flush(session()) -> ok.
flush(Session) ->
    receive
        ?NOTICE(Session, _) -> flush(Session);
        ?DOWN(Session, _, _) -> flush(Session);
        {{spawned, Session}, _, _, _} -> flush(Session)
    after 0 -> ok
    end.

-spec launch(
    mixed_choice_wire:wire(), protocol(), mixed_choice_wire:address(), session(), options()
) -> #launch{}.
launch(Wire, Protocol, Leader, Session, #{timeout := Timeout} = Options) ->
    {Real, Patience} = mixed_choice_wire:patience(Wire, Timeout, Session),
    Seed = maps:get(seed, Options, none),
    #launch{
        wire = Wire,
        order = #{protocol => Protocol, session => Session, leader => Leader, seed => Seed},
        options = Options,
        deadline = mixed_choice_spawn:deadline(Real),
        patience = Patience
    }.

%%% The first phase

-spec claim(session(), mixed_choice_options:roles(), #launch{}) ->
    {ok, [member()], description(), mixed_choice_peers:terms()} | {error, term()}.
claim(Session, Roles, #launch{wire = Wire, order = #{protocol := Protocol}} = Launch) ->
    Found = [find(Part, Launch) || Part <- lists:keysort(1, maps:to_list(Roles))],
    Arrived = arrive(Session, Found, Launch),
    {Lost, Candidates} = lists:partition(fun(It) -> tuple_size(It) =:= 2 end, Arrived),
    Terms = maps:merge(terms(Candidates, Launch), oversight(Session, Candidates, Launch)),
    Claim = fun({Role, _, _, _}) ->
        Own =
            case Roles of
                #{Role := #{args := Args}} -> Terms#{args => Args};
                #{} -> Terms
            end,
        mixed_choice_claim:send(Wire, Protocol, Role, Own)
    end,
    Outcome =
        case Lost of
            [] ->
                lists:foreach(Claim, Candidates),
                Claimed = gather(Session, Candidates, [], own_description(Launch), Launch),
                offer(Session, Claimed, Launch);
            [First | _] ->
                First
        end,
    mixed_choice_wire:cancel_timer(Wire, Launch#launch.patience),
    case Outcome of
        {ok, Members, Description} ->
            case lists:keymember(host, 2, Members) of
                true -> {ok, Members, Description, maps:merge(Terms, terms(Members, Launch))};
                false -> {ok, Members, Description, Terms}
            end;
        {error, Why} ->
            dismiss(Why, Candidates, Launch),
            Outcome
    end.

-spec find({role(), term()}, #launch{}) -> candidate() | {role(), reference()} | {error, term()}.
find({Role, {_, _, #{node := Node}}} = Part, #launch{order = Order}) when Node =/= node() ->
    {Role, mixed_choice_spawn:remote(Order, Part)};
find({Role, {_, _, _}} = Part, #launch{order = Order} = Launch) ->
    watch(Role, own, mixed_choice_spawn:local(Order, Part), Launch);
find({Role, #{server := Server}}, Launch) ->
    case where(Server) of
        undefined -> {error, {role_failed, Role, noproc}};
        Process -> watch(Role, other, Process, Launch)
    end.

-spec where(gen_server:server_ref()) -> mixed_choice_wire:process() | undefined.
where(Pid) when is_pid(Pid) -> Pid;
where(Name) when is_atom(Name) -> whereis(Name);
where({global, Name}) -> global:whereis_name(Name);
where({via, Registry, Name}) -> Registry:whereis_name(Name);
where({Name, Node}) when Node =:= node() -> whereis(Name);
where({_, _} = Remote) -> Remote.

-spec watch(role(), own | other, mixed_choice_wire:process(), #launch{}) -> candidate().
watch(Role, Whose, Process, #launch{wire = Wire, order = #{session := Session}}) ->
    {Role, Whose, Process, mixed_choice_wire:watch(Wire, Process, Session)}.

%% Waits for the pids of the roles that are starting on other nodes.
-spec arrive(session(), [tuple()], #launch{}) -> [candidate() | {error, term()}].
arrive(Session, [{Role, Request} | Found], Launch) when is_reference(Request) ->
    Arrived =
        receive
            {{spawned, Session}, Request, ok, Pid} -> {Role, own, Pid, Request};
            {{spawned, Session}, Request, error, Reason} -> {error, {role_failed, Role, Reason}}
        after mixed_choice_spawn:remaining(Launch#launch.deadline) ->
            _ = spawn_request_abandon(Request),
            {error, {start_timeout, Role}}
        end,
    [Arrived | arrive(Session, Found, Launch)];
arrive(Session, [Other | Found], Launch) ->
    [Other | arrive(Session, Found, Launch)];
arrive(_, [], _) ->
    [].

-spec terms([candidate() | member()], #launch{}) -> mixed_choice_peers:terms().
terms(Roles, #launch{order = #{session := Session, leader := Leader}} = Launch) ->
    Addresses =
        [{Role, mixed_choice_wire:address(Process, Session)} || {Role, _, Process, _} <- Roles] ++
            [{Role, Leader} || {Role, _} <- own_description(Launch)],
    #{
        session => Session,
        leader => Leader,
        addresses => maps:from_list(Addresses),
        trace => map_get(trace, Launch#launch.options)
    }.

%% What a host adds to the terms, for want of a session's own process. A test ends all its
%% processes itself.
-spec oversight(session(), [candidate()], #launch{}) -> #{shutdown => timeout(), keeper => pid()}.
oversight(_, _, #launch{own = none}) ->
    #{};
oversight(Session, Candidates, #launch{own = Machine, options = #{shutdown := Time}} = Launch) ->
    #{description := #{role := Name}, failable := Failable} = Machine,
    case Launch#launch.wire =:= real andalso lists:keymember(own, 2, Candidates) of
        true ->
            Players = [{Name, other, self()} | [{R, Whose, P} || {R, Whose, P, _} <- Candidates]],
            Keeper = mixed_choice_keeper:start(Session, Players, maps:keys(Failable), Time),
            #{shutdown => Time, keeper => Keeper};
        false ->
            #{shutdown => Time}
    end.

-spec own_description(#launch{}) -> [{role(), description()}].
own_description(#launch{own = none}) -> [];
own_description(#launch{own = #{description := #{role := Role} = Own}}) -> [{Role, Own}].

-spec gather(session(), [candidate()], [member()], [{role(), description()}], #launch{}) ->
    {ok, [member()], description()} | {error, term()}.
gather(_, [], Members, Descriptions, _) ->
    case agree(Descriptions) of
        {ok, Description} -> {ok, Members, Description};
        Error -> Error
    end;
gather(Session, [{Role, _, _, Monitor} = Next | Waiting], Members, Descriptions, Launch) ->
    case answer(Session, Next, Launch) of
        {Kind, Pid, Description} ->
            Joined = [{Role, Kind, Pid, Monitor} | Members],
            gather(Session, Waiting, Joined, [{Role, Description} | Descriptions], Launch);
        Error ->
            Error
    end.

-spec answer(session(), candidate(), #launch{}) -> mixed_choice_claim:answer().
answer(Session, {Role, _, Process, Monitor}, Launch) ->
    receive
        ?NOTICE(Session, {answer, Role, Answer}) ->
            Answer;
        %% The first release answers with its pid, and has no module to start a role with.
        ?NOTICE(Session, {Process, _}) ->
            {error, mixed_choice_machine:mismatch(#{node => node(Process)})};
        ?DOWN(Session, Monitor, {undef, [{mixed_choice_spawn, enter, _, _} | _]}) ->
            {error, mixed_choice_machine:mismatch(#{node => node(Process)})};
        ?DOWN(Session, Monitor, Reason) ->
            {error, {role_failed, Role, mixed_choice_reason:shorten(Reason)}};
        ?TIMER(Session, _, patience) ->
            {error, {start_timeout, Role}}
    after mixed_choice_spawn:remaining(Launch#launch.deadline) ->
        {error, {start_timeout, Role}}
    end.

-spec offer(session(), Outcome, #launch{}) -> Outcome when
    Outcome :: {ok, [member()], description()} | {error, term()}.
offer(Session, {ok, Members, _} = Claimed, #launch{wire = Wire} = Launch) ->
    case [{Role, other, Pid, Monitor} || {Role, host, Pid, Monitor} <- lists:reverse(Members)] of
        [] ->
            Claimed;
        Hosts ->
            Found = hosts(Members, terms(Members, Launch)),
            Offer = fun({Role, _, _, _}) ->
                mixed_choice_wire:notify(Wire, map_get(Role, Found), {offer, Found})
            end,
            lists:foreach(Offer, Hosts),
            accepted(Session, Hosts, Claimed, Launch)
    end;
offer(_, Error, _) ->
    Error.

-spec accepted(session(), [candidate()], Outcome, #launch{}) -> Outcome | {error, term()}.
accepted(_, [], Claimed, _) ->
    Claimed;
accepted(Session, [Host | Others], Claimed, Launch) ->
    case answer(Session, Host, Launch) of
        {error, _} = Error -> Error;
        _ -> accepted(Session, Others, Claimed, Launch)
    end.

%% A host may have been claimed by name, so the others are told its pid.
-spec hosts([member()], mixed_choice_peers:terms()) -> #{role() => mixed_choice_wire:address()}.
hosts(Members, #{addresses := Addresses}) ->
    maps:with([Role || {Role, host, _, _} <- Members], Addresses).

-spec agree([{role(), description()}, ...]) -> {ok, description()} | {error, term()}.
agree([{_, #{protocol := Protocol, version := Version, roles := Roles} = First} | _] = All) ->
    Missing = [Role || {Role, _} <- Roles, not lists:keymember(Role, 1, All)],
    case [Role || {Role, #{version := Other}} <- All, Other =/= Version] of
        [] when Missing =:= [] ->
            {ok, First};
        [] ->
            {error, {missing_roles, Missing}};
        _ ->
            Versions = maps:from_list([{Role, Own} || {Role, #{version := Own}} <- All]),
            {error, {protocol_version_mismatch, Protocol, Versions}}
    end.

%%% The second phase

-spec go([member()], mixed_choice_peers:terms(), #launch{}) -> ok.
go(Members, #{addresses := Addresses} = Terms, #launch{wire = Wire}) ->
    Go = {go, hosts(Members, Terms)},
    Tell = fun(Role) -> mixed_choice_wire:notify(Wire, map_get(Role, Addresses), Go) end,
    lists:foreach(Tell, [Role || {Role, process, _, _} <- Members]).

%% Undoes a start. A role that someone else started is left as it was, and any other runs
%% terminate/3, unless it is stuck in init/1.
-spec dismiss(Why :: term(), [candidate()], #launch{}) -> ok.
dismiss(Why, Candidates, #launch{wire = Wire, order = #{session := Session}, options = Options}) ->
    Release = fun({Role, Whose, Process, Monitor}) ->
        mixed_choice_wire:unwatch(Wire, Monitor),
        Own = [{mixed_choice_wire:watch(Wire, Process, Session), Process} || Whose =:= own],
        _ = [mixed_choice_spawn:kill(Process) || Whose =:= own, Why =:= {start_timeout, Role}],
        mixed_choice_wire:notify(Wire, mixed_choice_wire:address(Process, Session), release),
        Own
    end,
    Alive = maps:from_list(lists:flatmap(Release, Candidates)),
    #{timeout := Timeout, shutdown := Shutdown} = Options,
    mixed_choice_spawn:outlive(Session, Alive, min(Timeout, Shutdown)),
    maps:foreach(fun(Monitor, _) -> mixed_choice_wire:unwatch(Wire, Monitor) end, Alive).

%% What a session of the first release spawns on this node.
-spec enter(pid(), protocol(), role(), term(), term()) -> ok.
enter(Session, _, _, _, _) ->
    mixed_choice_claim:refuse_first_release(Session).
