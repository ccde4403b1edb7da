%% A role, for mixed_choice_role, its shortcut mixed_choice_express, and mixed_choice_closing.
%% Others use their functions.

%% A state: its moves, its function in the callback module, the phase in which it is entered, and
%% the sends that the shortcut can make from it.
-type place() :: {
    [mixed_choice_machine:move()],
    mixed_choice_callback:handler(),
    ready | waiting,
    [mixed_choice_express:answer()]
}.

%% What never changes, apart so that a step copies less.
-record(fixed, {
    name :: mixed_choice:role(),
    callback :: module(),
    places :: #{mixed_choice_machine:state() => place()},
    machine :: mixed_choice_machine:machine()
}).

-record(role, {
    fixed :: #fixed{},
    state :: mixed_choice_machine:state(),
    moves :: [mixed_choice_machine:move()],
    handler :: mixed_choice_callback:handler(),
    commitments :: mixed_choice_commitments:commitments(),
    data :: term(),
    %% `ready' is still to be announced; or the callback has postponed a message, or a switch.
    phase :: ready | waiting | paused | paused_on_switch,
    inbox = #{} :: mixed_choice_inbox:inbox(),
    agenda = none :: mixed_choice_agenda:agenda(),
    %% The rounds already passed to abandoned/2 for a switch that was then postponed.
    reported = none :: {mixed_choice_commitments:tag(), non_neg_integer()} | none,
    sent = 0 :: non_neg_integer(),
    received = 0 :: non_neg_integer(),
    purged = 0 :: non_neg_integer()
}).
