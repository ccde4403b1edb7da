%% @private The first mail of a session: its leader claims each role, and the role answers.
%%
%% A claim has the outer form that the first release of the runtime reads, and its claims are
%% understood here. The rest of their mail differs, so each refuses the other at this point.
-module(mixed_choice_claim).

-export([send/4, send/5, read/2, leader/1, agree/2, accept/4, refuse/4, refuse_first_release/1]).

-export_type([answer/0]).

-include("mixed_choice_wire.hrl").

-type wire() :: mixed_choice_wire:wire().
-type terms() :: mixed_choice_peers:terms().
%% A `process' plays this role alone, and ends with it. A `host' goes on.
-type answer() ::
    {process | host, pid(), mixed_choice_machine:description()} | {error, Reason :: term()}.

-spec send(wire(), mixed_choice:protocol(), mixed_choice:role(), terms()) -> ok.
send(Wire, Protocol, Role, #{addresses := Addresses} = Terms) ->
    send(Wire, map_get(Role, Addresses), Protocol, Role, Terms).

-spec send(
    wire(), mixed_choice_wire:address(), mixed_choice:protocol(), mixed_choice:role(), terms()
) -> ok.
send(Wire, {_, _, Key} = To, Protocol, Role, Terms) ->
    mixed_choice_wire:send(Wire, To, ?NOTICE(Key, claim(Protocol, Role, Terms))).

%% A role of the first release refuses a claim that names no protocol, and stays free. A client that
%% is not waiting would never read that refusal. Its claim makes such a role crash, which it sees.
-spec claim(mixed_choice:protocol(), mixed_choice:role(), terms()) -> tuple().
claim(Protocol, Role, #request{answer = Answer} = Terms) when Answer =/= waits ->
    {claim, Protocol, Role, Protocol, Terms};
claim(Protocol, Role, Terms) ->
    {claim, [], Role, Protocol, Terms}.

-spec read(mixed_choice_wire:session(), tuple()) ->
    {mixed_choice:protocol(), mixed_choice:role(), terms()} | refused.
read(_, {claim, _, Role, Protocol, Terms}) when is_atom(Protocol) ->
    {Protocol, Role, Terms};
read(Session, _) ->
    refuse_first_release(Session),
    refused.

-spec refuse_first_release(pid()) -> ok.
refuse_first_release(Session) ->
    Session ! ?NOTICE(Session, {self(), {error, mixed_choice_machine:mismatch(#{node => node()})}}),
    ok.

-spec leader(terms()) -> pid().
leader(#request{address = {Pid, _, _}}) -> Pid;
leader(#{leader := {Pid, _, _}}) -> Pid.

%% A client tells its only peer its version. Any other leader compares the answers itself.
-spec agree(terms(), Machine) -> {ok, Machine} | {error, term()} when
    Machine :: mixed_choice_machine:machine().
agree(#request{client = Client, version = Theirs}, #{description := Description}) when
    Theirs =/= map_get(version, Description)
->
    #{protocol := Protocol, role := Role, version := Own} = Description,
    {error, {protocol_version_mismatch, Protocol, #{Client => Theirs, Role => Own}}};
agree(_, Machine) ->
    {ok, Machine}.

-spec accept(wire(), terms(), process | host, mixed_choice_machine:machine()) -> ok.
accept(_, #request{answer = if_refused}, _, _) ->
    ok;
accept(Wire, Terms, Kind, #{description := #{role := Role} = Description}) ->
    answer(Wire, Terms, Role, {Kind, self(), Description}).

-spec refuse(wire(), terms() | mixed_choice_spawn:order(), mixed_choice:role(), term()) -> ok.
refuse(Wire, Terms, Role, Reason) ->
    answer(Wire, Terms, Role, {error, Reason}).

%% A leader that waits does so for the session alone. Other mail bears its host's id as well.
-spec answer(wire(), terms() | mixed_choice_spawn:order(), mixed_choice:role(), answer()) -> ok.
answer(Wire, #request{address = {_, Session, _} = Leader, answer = waits}, Role, Answer) ->
    mixed_choice_wire:send(Wire, Leader, ?NOTICE(Session, {answer, Role, Answer}));
answer(Wire, #request{address = Leader}, Role, Answer) ->
    mixed_choice_wire:notify(Wire, Leader, {answer, Role, Answer});
answer(Wire, #{leader := Leader, session := Session}, Role, Answer) ->
    mixed_choice_wire:send(Wire, Leader, ?NOTICE(Session, {answer, Role, Answer})).
