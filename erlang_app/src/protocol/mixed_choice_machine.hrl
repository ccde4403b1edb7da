%% A role's machine, as mixed_choice_machine prepares it.

%% The label of a message that only tells a role of a right side. No user ever sees one.
-define(SILENT, '$notice').

-record(move, {
    kind :: send | recv | {turn | switch, mixed_choice_machine:mixed()},
    peer :: mixed_choice:role(),
    label :: atom(),
    %% Of the whole message, `{Sender, Label, Payload...}'.
    size :: pos_integer(),
    %% The next state, and its position among the machine's states.
    next :: mixed_choice_machine:state(),
    position :: pos_integer(),
    commits :: [mixed_choice_machine:mixed()],
    enters :: [mixed_choice_machine:mixed()]
}).

-record(state, {
    name :: mixed_choice_machine:state(),
    %% An external fun follows code upgrades, and is quicker than `Module:Name(...)'.
    function :: fun((gen_statem:event_type(), term(), term()) -> term()),
    %% The phase in which a role enters: see mixed_choice_role.hrl.
    phase :: ready | waiting | silent | done,
    %% The sends and turns, and the other moves.
    outputs :: [#move{}],
    inputs :: [#move{}],
    %% The peers that may fail, from which neither this state nor a later one takes a message.
    unheard = [] :: [mixed_choice:role()]
}).
