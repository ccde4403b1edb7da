%% @private The first mail of a session: its leader claims each role, and the role answers.
%%
%% A claim has the outer form that the first release of the runtime reads, and its claims are
%% understood here. The rest of their mail differs, so each refuses the other at this point.
-module(mixed_choice_claim).

-export([send/4, read/2, accept/4, refuse/4, refuse_first_release/1]).

-export_type([answer/0]).

-include("mixed_choice_wire.hrl").

-type wire() :: mixed_choice_wire:wire().
-type terms() :: mixed_choice_peers:terms().
%% A `process' plays this role alone, and ends with it. A `host' goes on.
-type answer() ::
    {process | host, pid(), mixed_choice_machine:description()} | {error, Reason :: term()}.

-spec send(wire(), mixed_choice:protocol(), mixed_choice:role(), terms()) -> ok.
send(Wire, Protocol, Role, #{addresses := Addresses} = Terms) ->
    mixed_choice_wire:notify(Wire, map_get(Role, Addresses), {claim, Protocol, Role, #{}, Terms}).

-spec read(mixed_choice_wire:session(), tuple()) ->
    {mixed_choice:protocol(), mixed_choice:role(), terms()} | refused.
read(_, {claim, Protocol, Role, _, #{} = Terms}) ->
    {Protocol, Role, Terms};
read(Session, _) ->
    refuse_first_release(Session),
    refused.

-spec refuse_first_release(pid()) -> ok.
refuse_first_release(Session) ->
    Session ! ?NOTICE(Session, {self(), {error, mixed_choice_machine:mismatch(#{node => node()})}}),
    ok.

-spec accept(wire(), terms(), process | host, mixed_choice_machine:machine()) -> ok.
accept(Wire, Terms, Kind, #{description := #{role := Role} = Description}) ->
    answer(Wire, Terms, Role, {Kind, self(), Description}).

-spec refuse(wire(), #{leader := _, session := _, _ => _}, mixed_choice:role(), term()) -> ok.
refuse(Wire, Terms, Role, Reason) ->
    answer(Wire, Terms, Role, {error, Reason}).

-spec answer(wire(), #{leader := _, session := _, _ => _}, mixed_choice:role(), answer()) -> ok.
answer(Wire, #{leader := Leader, session := Session}, Role, Answer) ->
    mixed_choice_wire:send(Wire, Leader, ?NOTICE(Session, {answer, Role, Answer})).
