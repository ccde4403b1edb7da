%% A role, for the modules of this folder that take its steps. Others use their functions.

-include("../protocol/mixed_choice_machine.hrl").
-include("../session/mixed_choice_wire.hrl").

%% A turn is enough to take a message, answer it on `ready', and set a timeout in the next state.
%% Compiled loops count the same way: see STEPS_AFTER_A_MESSAGE in the generator.
-define(TURN, 3).

%% The fields of a role that has nothing to attend to but its protocol and its timers.
-define(QUIET, inbox = none, agenda = none, failure = none).

%% `ready' is still to be announced, or is to be announced `again' after a send on `ready'. A role
%% is paused when its callback has postponed a message. It only passes through a `silent' state.
-type phase() :: ready | again | waiting | paused | paused_on_switch | silent | done.

%% What seldom changes, apart so that a move copies less.
-record(ties, {
    name :: mixed_choice:role(),
    machine :: mixed_choice_machine:machine(),
    %% The machine's, and the peers', kept where they are quickest to reach.
    states :: tuple(),
    loops = none :: mixed_choice_machine:loops() | none,
    route = none :: mixed_choice_peers:route(),
    peers :: mixed_choice_peers:peers(),
    clock = none :: mixed_choice_timers:clock() | none,
    %% How many callbacks run before the host has its say again.
    turn = 1 :: pos_integer(),
    shows_timeouts = false :: boolean(),
    %% Whether a reminder of unfinished work is on its way to the role.
    reminded = false :: boolean(),
    %% What the session has been told of this role's end.
    said = nothing :: nothing | finished | aborted,
    %% The rounds already passed to abandoned/2 for a switch that is not yet taken.
    reported = none :: {mixed_choice_commitments:tag(), non_neg_integer()} | none,
    purged = 0 :: non_neg_integer()
}).

-record(role, {
    state :: #state{},
    phase :: phase(),
    commitments :: mixed_choice_commitments:commitments(),
    data :: term(),
    sent = 0 :: non_neg_integer(),
    received = 0 :: non_neg_integer(),
    inbox = none :: mixed_choice_inbox:inbox(),
    agenda = none :: mixed_choice_agenda:agenda(),
    timers = none :: mixed_choice_timers:timers(),
    failure = none :: mixed_choice_failure:failure(),
    ties :: #ties{}
}).
